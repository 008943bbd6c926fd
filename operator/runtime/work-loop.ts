import { isDeepStrictEqual } from "node:util";
import { OWN_PREFIX } from "../../crds/index.ts";
import type { WatchCache } from "../../lib/kube/cache.ts";
import { keyOf, parseKey, type Kind } from "../../lib/kube/index.ts";
import { WorkQueue, type Verdict } from "../../lib/kube/queue.ts";
import { Changes } from "./changes.ts";
import type { Context } from "./context.ts";
import type { ReconcileScope } from "./reconcile-scope.ts";
import { scopeOf, type Resource } from "./scope.ts";
import { StatusBuilder } from "./status.ts";
import { TaskSlot } from "./task-slot.ts";

export const RETRY = {
  reconciling: { firstMs: 250, longestMs: 30_000 },
  stalled: { firstMs: 2000, longestMs: 60_000 },
};

/** A timer for more than 24 days fires at once. */
export const LONGEST_RESYNC_MS = 14 * 86_400_000;

export interface Round {
  /** For the metrics. */
  result: string;
  verdict: Verdict;
}

/** Reconciles an object when it changes, when something that was read for it does, and when its time has come. */
export abstract class WorkLoop<T extends Resource> {
  private readonly queue: WorkQueue;
  private readonly cache: WatchCache<T>;

  constructor(
    private readonly name: string,
    protected readonly kind: Kind<T>,
    protected readonly context: Context,
    serverOf: (object: T) => string,
  ) {
    this.cache = context.caches.of(kind);
    this.queue = new WorkQueue({
      workers: 32,
      perGroup: 4,
      groupOf: (key) => {
        const object = this.cache.get(parseKey(key));
        return object ? `${object.metadata.namespace}/${serverOf(object)}` : "";
      },
      handle: (key) => this.handle(key),
    });
    context.metrics.watchQueue(name, () => this.queue.depth);
  }

  /** A standby never starts, and so queues nothing. */
  start(): void {
    this.cache.onChange((object, { before, deleted }) => {
      if (deleted) this.forget(object);
      if (deleted || !before || !isDeepStrictEqual(intentOf(before), intentOf(object)))
        this.queue.add(keyOf(object.metadata));
    });
    for (const { metadata } of this.cache.list()) this.queue.add(keyOf(metadata));
    this.queue.start();
  }

  stop(): Promise<void> {
    return this.queue.stop();
  }

  /** Must not reject. */
  protected abstract run(scope: ReconcileScope<T>): Promise<Round>;

  /** What a reconcile gets for the object in the cache. */
  protected current(object: T): T {
    return object;
  }

  /** Called when an object has gone. */
  protected abstract forget(object: T): void;

  protected resync(scope: ReconcileScope<T>, periods = 1): Verdict {
    const resyncMs = Math.min(periods * this.context.options.resyncMs, LONGEST_RESYNC_MS) * (0.9 + Math.random() * 0.2);
    return { kind: "done", againInMs: Math.max(100, Math.min(resyncMs, scope.status.dueAt - Date.now())) };
  }

  /** What is due does not wait for the backoff of something else. */
  protected retry(scope: ReconcileScope<T>, state: keyof typeof RETRY): Verdict {
    const { firstMs, longestMs } = RETRY[state];
    const dueInMs = scope.status.dueAt > Date.now() ? Math.max(100, scope.status.dueAt - Date.now()) : Infinity;
    return { kind: "retry", backoff: { firstMs, longestMs: Math.min(longestMs, dueInMs) } };
  }

  private async handle(key: string): Promise<Verdict> {
    const { dependencies, metrics } = this.context;
    const reader = `${this.name}/${key}`;
    dependencies.unsubscribe(reader);
    const object = this.cache.get(parseKey(key));
    if (!object) return { kind: "done" };

    const changes = new Changes(() => this.queue.add(key));
    const scope = scopeOf(this.kind, this.current(object), this.context, (topic) =>
      dependencies.subscribe(reader, topic, (version) => changes.hear(topic, version)),
    );
    const started = performance.now();
    const { result, verdict } = await this.run({
      ...scope,
      status: new StatusBuilder(),
      task: new TaskSlot(this.kind, scope),
    });
    changes.reconcileEnded(scope.applier.written);
    metrics.countReconcile(this.name, result, (performance.now() - started) / 1000);
    return verdict;
  }
}

/** What a person has asked for. A change of status alone starts no reconcile. */
function intentOf({ metadata: { uid, generation, annotations, deletionTimestamp } }: Resource): object {
  const asked = Object.entries(annotations ?? {}).filter(([name]) => !name.startsWith(OWN_PREFIX));
  return { uid, generation, annotations: Object.fromEntries(asked), deletionTimestamp };
}
