import { setMaxListeners } from "node:events";
import type { Reason } from "../../crds/constants/reasons.ts";
import { explain } from "../../lib/gel/errors.ts";
import { delayAfter } from "../../lib/kube/backoff.ts";
import { keyOf, type Kind, type KubeObject } from "../../lib/kube/objects.ts";
import { NotReady, Stalled, Waiting } from "./not-ready.ts";

export interface TaskSpec {
  reason: Reason;
  message: string;
  /** The Instance whose server does the work. */
  server: string;
  /** Identifies what is attempted. A failure is remembered for as long as this stays the same. */
  inputs: string;
  /** Called on progress and at the end. */
  onChange: () => void;
  work: (task: Task) => Promise<void>;
}

export interface Task {
  signal: AbortSignal;
  /** `status` holds fields to show in the resource's status meanwhile. */
  report: (message: string, status?: object) => void;
}

interface Running {
  spec: TaskSpec;
  message: string;
  status: object;
  /** What it waits for, which the resource shows in place of `message`. */
  obstacle?: NotReady;
  controller: AbortController;
  ended: Promise<void>;
}

interface Failure {
  inputs: string;
  hold: NotReady;
  count: number;
  retryAt: number;
}

export function taskKey(kind: Kind, { metadata }: KubeObject): string {
  return `${kind.kind}/${keyOf(metadata)}`;
}

/** Thrown by work that stops at a safe point because its resource has changed. */
export class Superseded extends Error {}

/** A refused migration takes locks each time that it is tried, so it is tried less often than a lost connection. */
const RETRY = { stalled: { firstMs: 30_000, longestMs: 600_000 }, other: { firstMs: 1000, longestMs: 60_000 } };

/** Slow work, at most one for each resource, outside the reconcile workers. Nothing here has to survive a restart. */
export class Tasks {
  private readonly running = new Map<string, Running>();
  private readonly failures = new Map<string, Failure>();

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
    if (failure && failure.retryAt > Date.now()) return failure.hold;

    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    const task: Running = { spec, message: spec.message, status: {}, controller, ended: Promise.resolve() };
    this.running.set(key, task);
    task.ended = this.perform(key, task);
    return this.holdOf(key, task);
  }

  progress(key: string): { hold: NotReady; status: object } | undefined {
    const task = this.running.get(key);
    return task && { hold: this.holdOf(key, task), status: task.status };
  }

  /** Shows why a task that goes on trying gets nowhere. */
  block(key: string, obstacle: NotReady): void {
    const task = this.running.get(key);
    if (!task) return;
    task.obstacle = obstacle;
    task.spec.onChange();
  }

  /** Also ends an earlier attempt's stall for that reason, which would otherwise show until the task has ended. */
  unblock(key: string, reason: Reason): void {
    const task = this.running.get(key);
    const wasStalled = this.failures.get(key)?.hold.reason === reason && this.failures.delete(key);
    if (!task || !(task.obstacle ?? wasStalled)) return;
    task.obstacle = undefined;
    task.spec.onChange();
  }

  reasonOf(key: string): Reason | undefined {
    return this.running.get(key)?.spec.reason;
  }

  isBusy(server: string): boolean {
    return [...this.running.values()].some(({ spec }) => spec.server === server);
  }

  /** Aborts the task and forgets its failures. */
  cancel(key: string): void {
    this.failures.delete(key);
    this.running.get(key)?.controller.abort();
  }

  async drain(): Promise<void> {
    await Promise.all([...this.running.values()].map(({ ended }) => ended));
  }

  /** A stalled resource stays stalled while it is retried, so that alerts on it do not flap. */
  private holdOf(key: string, task: Running): NotReady {
    const earlier = this.failures.get(key)?.hold;
    const { obstacle } = task;
    if (earlier instanceof Stalled) return obstacle ? new Stalled(obstacle.reason, obstacle.message) : earlier;
    return obstacle ?? new Waiting(task.spec.reason, task.message);
  }

  private async perform(key: string, task: Running): Promise<void> {
    const { spec, controller } = task;
    const report: Task["report"] = (message, status) => {
      Object.assign(task, { message, status: status ?? task.status });
      spec.onChange();
    };
    try {
      await spec.work({ signal: controller.signal, report });
      this.failures.delete(key);
    } catch (error) {
      if (!(error instanceof Superseded) && !controller.signal.aborted) this.remember(key, task, error);
    } finally {
      this.running.delete(key);
      spec.onChange();
      if (!this.isBusy(spec.server)) this.onIdle(spec.server);
    }
  }

  private remember(key: string, { spec, message }: Running, error: unknown): void {
    const hold =
      error instanceof NotReady ? error : new Waiting("Retrying", `${message} It was cut off: ${explain(error)}`);
    const count = (this.failures.get(key)?.count ?? 0) + 1;
    const delay = delayAfter(count, hold instanceof Stalled ? RETRY.stalled : RETRY.other);
    this.failures.set(key, { inputs: spec.inputs, hold, count, retryAt: Date.now() + delay });
    setTimeout(() => spec.onChange(), delay + 10).unref();
  }
}
