/** A place in a lock's queue, which is held until it is disposed of. */
export interface Place<Kind> extends Disposable {
  /** The kinds of those that came earlier and still hold or await the lock. */
  ahead: () => Kind[];
}

interface Request {
  kind?: unknown;
  /** It is granted once fewer than this many are ahead of it. */
  width: number;
  grant?: () => void;
}

/** Named first-come, first-served locks. One exists only while it is in use. */
export class Locks {
  private readonly queues = new Map<string, Set<Request>>();

  /** At most `width` run at once. */
  async run<T>(name: string, work: () => Promise<T>, width = 1): Promise<T> {
    const request: Request = { width };
    try {
      await new Promise<void>((grant) => this.add(name, Object.assign(request, { grant })));
      return await work();
    } finally {
      this.remove(name, request);
    }
  }

  /** For work that decides by itself which of those ahead of it are in its way. */
  enqueue<Kind>(name: string, kind: Kind): Place<Kind> {
    const request: Request = { kind, width: 0 };
    this.add(name, request);
    return {
      ahead: () => {
        const queue = [...(this.queues.get(name) ?? [])];
        return queue.slice(0, queue.indexOf(request)).map((earlier) => earlier.kind as Kind);
      },
      [Symbol.dispose]: () => this.remove(name, request),
    };
  }

  isBusy(name: string): boolean {
    return this.queues.has(name);
  }

  private add(name: string, request: Request): void {
    const queue = this.queues.get(name) ?? new Set<Request>();
    if (queue.size < request.width) request.grant?.();
    this.queues.set(name, queue.add(request));
  }

  private remove(name: string, request: Request): void {
    const queue = this.queues.get(name) ?? new Set<Request>();
    queue.delete(request);
    if (queue.size === 0) this.queues.delete(name);
    for (const [position, { width, grant }] of [...queue].entries()) if (position < width) grant?.();
  }
}
