import { setMaxListeners } from "node:events";
import type { Reason } from "../../crds/index.ts";
import { explain } from "../../lib/gel/errors.ts";
import { delayAfter } from "../../lib/kube/backoff.ts";
import { contains, keyOf, type Kind, type KubeObject } from "../../lib/kube/index.ts";
import { NotReady, Stalled, Waiting } from "./not-ready.ts";

interface TaskSpec {
  reason: Reason;
  message: string;
  server: string;
  source?: string;
  uid: string | undefined;
  /** A failure is remembered for as long as this stays the same. */
  inputs: string;
  isCostly?: boolean;
  /** Called on progress and at the end. */
  onChange: () => void;
  isWanted: () => boolean;
  run: (task: Task) => Promise<unknown>;
}

/** What slow work has at hand. */
export interface Task {
  signal: AbortSignal;
  /** `status` holds fields to show in the resource's status meanwhile. */
  report: (message: string, status?: object) => void;
  /** Ends the work, at a point where that is safe, if its resource no longer asks for it. */
  stopIfChanged: () => void;
  /** Shows why the work, which goes on trying, gets nowhere. */
  block: (obstacle: NotReady) => void;
  /** Also ends an earlier attempt's stall for that reason, which would otherwise show until the task has ended. */
  unblock: (reason: Reason) => void;
}

interface Running {
  spec: TaskSpec;
  started: number;
  message: string;
  status?: object;
  /** What it waits for, which the resource shows in place of `message`. */
  obstacle?: NotReady;
  controller: AbortController;
  ended: Promise<void>;
}

interface Failure {
  inputs: string;
  notReady: NotReady;
  count: number;
  retryAt: number;
}

export function taskKey(kind: Kind, { metadata }: KubeObject): string {
  return `${kind.kind}/${keyOf(metadata)}`;
}

/** Thrown by work that stops at a safe point because its resource has changed. */
export class Superseded extends Error {}

/** A refused migration takes locks each time that it is tried, so it is tried less often than a lost connection. */
const RETRY = {
  costly: { firstMs: 30_000, longestMs: 21_600_000 },
  stalled: { firstMs: 30_000, longestMs: 600_000 },
  other: { firstMs: 1000, longestMs: 60_000 },
};

/** Slow work, at most one for each resource, outside the reconcile workers. Nothing here has to survive a restart. */
export class Tasks {
  private readonly running = new Map<string, Running>();
  private readonly failures = new Map<string, Failure>();
  private readonly results = new Map<string, { uid?: string; fields: unknown }>();

  /** `onIdle` hears of a server whose last task has ended. */
  constructor(
    shutdown: AbortSignal,
    private readonly onIdle: (server: string) => void,
  ) {
    shutdown.addEventListener("abort", () => this.running.forEach(({ controller }) => controller.abort()));
  }

  /** Starts the work unless the same attempt failed a moment ago, and returns what the resource should say. */
  start(key: string, spec: TaskSpec): NotReady {
    if (this.failures.get(key)?.inputs !== spec.inputs) this.failures.delete(key);
    const failure = this.failures.get(key);
    if (failure && failure.retryAt > Date.now()) return failure.notReady;

    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    const task: Running = { spec, started: Date.now(), message: spec.message, controller, ended: Promise.resolve() };
    this.running.set(key, task);
    task.ended = this.perform(key, task);
    return this.notReadyOf(key, task);
  }

  progress(key: string): { notReady: NotReady; reason: Reason; started: number; status?: object } | undefined {
    const task = this.running.get(key);
    return (
      task && {
        notReady: this.notReadyOf(key, task),
        reason: task.spec.reason,
        started: task.started,
        status: task.status,
      }
    );
  }

  /** It is kept until the object's status has it. */
  resultFor(key: string, { metadata, status }: KubeObject & { status?: object }): unknown {
    const result = this.results.get(key);
    if (result && (result.uid !== metadata.uid || contains(status, result.fields))) this.results.delete(key);
    return result?.uid === metadata.uid ? result?.fields : undefined;
  }

  /** A wait for a lock does not count: a restart of the server may be the way to end it. */
  isBusy(server: string): boolean {
    return [...this.running.values()].some(
      ({ spec, obstacle }) => [spec.server, spec.source].includes(server) && obstacle?.reason !== "WaitingForLock",
    );
  }

  /** Aborts the task and forgets its failures. */
  cancel(key: string): void {
    this.failures.delete(key);
    this.running.get(key)?.controller.abort();
  }

  /** Does not wait for a safe point, as `stopIfChanged` does. */
  cancelIfChanged(key: string): void {
    if (this.running.get(key)?.spec.isWanted() === false) this.cancel(key);
  }

  /** For a resource that has gone. */
  forget(key: string): void {
    this.cancel(key);
    this.results.delete(key);
  }

  async drain(): Promise<void> {
    await Promise.all([...this.running.values()].map(({ ended }) => ended));
  }

  /** A stalled resource stays stalled while it is retried, so that alerts on it do not flap. */
  private notReadyOf(key: string, task: Running): NotReady {
    const earlier = this.failures.get(key)?.notReady;
    const { obstacle } = task;
    if (earlier instanceof Stalled) return obstacle ? new Stalled(obstacle.reason, obstacle.message) : earlier;
    return obstacle ?? new Waiting(task.spec.reason, task.message);
  }

  private async perform(key: string, task: Running): Promise<void> {
    const { spec, controller } = task;
    const change = (fields: Partial<Running>): void => {
      Object.assign(task, fields);
      spec.onChange();
    };
    try {
      const fields = await spec.run({
        signal: controller.signal,
        report: (message, status) => change({ message, status: status ?? task.status }),
        stopIfChanged: () => {
          if (!spec.isWanted()) throw new Superseded();
        },
        block: (obstacle) => change({ obstacle }),
        unblock: (reason) => {
          const wasStalled = this.failures.get(key)?.notReady.reason === reason && this.failures.delete(key);
          if (task.obstacle ?? wasStalled) change({ obstacle: undefined });
        },
      });
      if (fields) this.results.set(key, { uid: spec.uid, fields });
      this.failures.delete(key);
    } catch (error) {
      if (!(error instanceof Superseded) && !controller.signal.aborted) this.remember(key, task, error);
    } finally {
      this.running.delete(key);
      spec.onChange();
      for (const server of new Set([spec.server, spec.source ?? spec.server]))
        if (!this.isBusy(server)) this.onIdle(server);
    }
  }

  private remember(key: string, { spec, message }: Running, error: unknown): void {
    const notReady =
      error instanceof NotReady ? error : new Waiting("Retrying", `${message} It was cut off: ${explain(error)}`);
    const count = (this.failures.get(key)?.count ?? 0) + 1;
    const ifStalled = spec.isCostly ? RETRY.costly : RETRY.stalled;
    const delay = delayAfter(count, notReady instanceof Stalled ? ifStalled : RETRY.other);
    this.failures.set(key, { inputs: spec.inputs, notReady, count, retryAt: Date.now() + delay });
    setTimeout(() => spec.onChange(), delay + 10).unref();
  }
}
