import { isDeepStrictEqual } from "node:util";
import { GROUP } from "../../crds/kinds.ts";
import { explain } from "../../lib/gel/errors.ts";
import type { WatchCache } from "../../lib/kube/cache.ts";
import type { Health } from "../../lib/kube/conditions.ts";
import { hasStatus } from "../../lib/kube/errors.ts";
import { keyOf, parseKey } from "../../lib/kube/objects.ts";
import { WorkQueue, type Verdict } from "../../lib/kube/queue.ts";
import { Changes } from "./changes.ts";
import type { Context } from "./context.ts";
import { holdFor, Stalled } from "./outcome.ts";
import { Pass, type Resource } from "./pass.ts";
import { report } from "./report.ts";
import { taskKey } from "./tasks.ts";
import type { Caches } from "./watches.ts";

export interface Reconciler<T extends Resource> {
  cacheOf: (caches: Caches) => WatchCache<T>;
  /** The Instance that the work goes to. One slow server then holds only a few workers. */
  serverOf: (object: T, caches: Caches) => string;
  /** Returns the message for Ready, or throws a `Hold`. */
  reconcile: (pass: Pass<T>) => Promise<string>;
  /** Only such an object gets a finalizer, so deleting any other never needs the operator. */
  needsCleanup: (object: T) => boolean;
  cleanUp: (pass: Pass<T>) => Promise<void>;
  /** Called when an object has gone. */
  forget?: (object: T, context: Context) => void;
}

export const FINALIZER = `${GROUP}/cleanup`;
const SUSPENDED: Health = { state: "unobserved", reason: "Suspended", message: "spec.suspend is set." };

const RETRY = {
  reconciling: { firstMs: 250, longestMs: 30_000 },
  stalled: { firstMs: 2000, longestMs: 60_000 },
};

/** Drives one kind's reconciler. All retry policy is here. */
export class Controller<T extends Resource> {
  private readonly cache: WatchCache<T>;
  private readonly queue: WorkQueue;

  constructor(
    private readonly reconciler: Reconciler<T>,
    private readonly context: Context,
  ) {
    this.cache = reconciler.cacheOf(context.caches);
    this.queue = new WorkQueue({
      workers: 32,
      perGroup: 4,
      groupOf: (key) => {
        const object = this.cache.get(parseKey(key));
        return object ? `${object.metadata.namespace}/${reconciler.serverOf(object, context.caches)}` : "";
      },
      handle: (key) => this.handle(key),
    });
    context.metrics.watchQueue(this.cache.kind.kind, () => this.queue.depth);
  }

  /** A standby never starts, and so queues nothing. */
  start(): void {
    const { reconciler, context } = this;
    this.cache.onChange((object, { before, deleted }) => {
      if (deleted) {
        context.tasks.cancel(taskKey(this.cache.kind, object));
        reconciler.forget?.(object, context);
      }
      if (deleted || !before || !isDeepStrictEqual(intentOf(before), intentOf(object)))
        this.queue.add(keyOf(object.metadata));
    });
    for (const { metadata } of this.cache.list()) this.queue.add(keyOf(metadata));
    this.queue.start();
  }

  stop(): Promise<void> {
    return this.queue.stop();
  }

  private async handle(key: string): Promise<Verdict> {
    const { kind } = this.cache;
    const { dependencies, metrics, signal } = this.context;
    const reader = `${kind.kind}/${key}`;
    dependencies.unsubscribe(reader);
    const object = this.cache.get(parseKey(key));
    if (!object) return { kind: "done" };

    const changes = new Changes(() => this.queue.add(key));
    const pass = new Pass(kind, object, this.context, (topic) =>
      dependencies.subscribe(reader, topic, (version) => changes.hear(topic, version)),
    );
    const started = performance.now();
    let result = "error";
    try {
      const health = await this.assess(pass);
      if (health && !signal.aborted) await report(pass, health, this.cache);
      if (health?.reason !== "Retrying") result = health?.state ?? "deleted";
      return this.verdictFor(pass, health);
    } catch (error) {
      // A conflict only means that the cache was behind.
      if (!hasStatus(error, 404, 409) && !signal.aborted)
        pass.log.warn({ error: explain(error) }, "cannot write the status");
      return { kind: "retry", backoff: RETRY.reconciling };
    } finally {
      changes.passEnded(pass.written);
      metrics.countReconcile(kind.kind, result, (performance.now() - started) / 1000);
    }
  }

  /** `undefined` for an object that is on its way out. */
  private async assess(pass: Pass<T>): Promise<Health | undefined> {
    const { object } = pass;
    try {
      if (object.metadata.deletionTimestamp !== undefined) {
        await this.finalize(pass);
        return undefined;
      }
      await this.setFinalizer(object, this.reconciler.needsCleanup(object));
      if (object.spec.suspend) return SUSPENDED;

      const message = await this.reconciler.reconcile(pass);
      if (pass.conflict) throw pass.conflict;
      if (pass.holds.length === 0) return { state: "ready", reason: "Ready", message };
    } catch (error) {
      if (hasStatus(error, 409)) throw error;
      if (pass.conflict) throw pass.conflict;
      pass.holds.push(holdFor(error));
    }
    const hold = pass.holds.find((one) => one instanceof Stalled) ?? pass.holds[0];
    return hold && { state: hold.state, reason: hold.reason, message: hold.message };
  }

  private async finalize(pass: Pass<T>): Promise<void> {
    const { object } = pass;
    if (!object.metadata.finalizers?.includes(FINALIZER)) return;
    if (!object.spec.suspend && this.reconciler.needsCleanup(object)) await this.reconciler.cleanUp(pass);
    await this.setFinalizer(object, false);
  }

  private async setFinalizer({ metadata }: T, present: boolean): Promise<void> {
    const { finalizers: current = [], resourceVersion } = metadata;
    if (current.includes(FINALIZER) === present) return;
    const finalizers = present ? [...current, FINALIZER] : current.filter((name) => name !== FINALIZER);
    this.cache.remember(
      await this.context.kube.patch(this.cache.kind, metadata, { metadata: { finalizers, resourceVersion } }),
    );
  }

  private verdictFor(pass: Pass<T>, health: Health | undefined): Verdict {
    // A task says when it has news.
    if (health?.state === "reconciling" && this.context.tasks.progress(pass.taskKey)) {
      return { kind: "done", againInMs: RETRY.reconciling.longestMs };
    }
    if (health?.state === "reconciling" || health?.state === "stalled")
      return { kind: "retry", backoff: RETRY[health.state] };
    if (!health || health.state === "unobserved") return { kind: "done" };
    const resyncMs = this.context.options.resyncMs * (0.9 + Math.random() * 0.2);
    return { kind: "done", againInMs: Math.max(100, Math.min(resyncMs, pass.dueAt - Date.now())) };
  }
}

/** What a person has asked for. A change of status alone starts no reconcile. */
function intentOf({ metadata: { uid, generation, annotations, deletionTimestamp } }: Resource): object {
  return { uid, generation, annotations, deletionTimestamp };
}
