import { GROUP, type CommonStatus } from "../../crds/index.ts";
import { explain } from "../../lib/gel/errors.ts";
import type { Caches } from "../../lib/kube/caches.ts";
import { hasStatus, type Health, type Kind } from "../../lib/kube/index.ts";
import type { Verdict } from "../../lib/kube/queue.ts";
import type { Context } from "./context.ts";
import { notReadyFor, Stalled } from "./not-ready.ts";
import type { ReconcileScope } from "./reconcile-scope.ts";
import type { Resource, Scope } from "./scope.ts";
import { writeStatus } from "./status.ts";
import { taskKey } from "./tasks.ts";
import { RETRY, WorkLoop, type Round } from "./work-loop.ts";

export interface Reconciler<T extends Resource> {
  kind: Kind<T>;
  /** The Instance that the work goes to. One slow server then holds only a few workers. */
  serverOf: (object: T, caches: Caches) => string;
  /** Returns the message for Ready, or throws a `NotReady`. */
  reconcile: (scope: ReconcileScope<T>) => Promise<string>;
  /** How many resync periods pass between two reconciles of an object at rest. By default one. */
  resyncPeriods?: number;
  /** Runs in place of `reconcile`, and may only add to the status. */
  whileSuspended?: (scope: ReconcileScope<T>) => Promise<unknown>;
  /** Only such an object gets a finalizer, so deleting any other never needs the operator. */
  needsCleanup: (object: T) => boolean;
  cleanUp: (scope: ReconcileScope<T>) => Promise<void>;
  /** Called when an object has gone. */
  forget?: (object: T, context: Context) => void;
}

export const FINALIZER = `${GROUP}/cleanup`;
const SUSPENDED: Health = { state: "unobserved", reason: "Suspended", message: "spec.suspend is set." };
const QUIET_MS = 1000;

/** Drives one kind's reconciler, and writes its status. */
export class Controller<T extends Resource> extends WorkLoop<T> {
  /** By uid: the fields of a status that is being held back, by which the next reconcile goes all the same. */
  private readonly unwritten = new Map<string | undefined, CommonStatus>();

  constructor(
    private readonly reconciler: Reconciler<T>,
    context: Context,
  ) {
    super(reconciler.kind.kind, reconciler.kind, context, (object) => reconciler.serverOf(object, context.caches));
  }

  protected override current(object: T): T {
    const status = this.unwritten.get(object.metadata.uid);
    return status ? { ...object, status } : object;
  }

  protected forget(object: T): void {
    this.unwritten.delete(object.metadata.uid);
    this.context.tasks.forget(taskKey(this.kind, object));
    this.reconciler.forget?.(object, this.context);
  }

  protected async run(scope: ReconcileScope<T>): Promise<Round> {
    const { signal } = this.context;
    try {
      const health = await this.assess(scope);
      const status = health && scope.status.build(scope.object, health);
      const quietMs = quietTimeLeft(scope, health);
      if (quietMs > 0) {
        this.unwritten.set(scope.object.metadata.uid, { ...status, conditions: undefined });
        return { result: "reconciling", verdict: { kind: "done", againInMs: quietMs } };
      }
      if (status && !signal.aborted) await writeStatus(this.kind, scope, status, health);
      this.unwritten.delete(scope.object.metadata.uid);
      const result = health?.reason === "Retrying" ? "error" : (health?.state ?? "deleted");
      return { result, verdict: this.verdictFor(scope, health) };
    } catch (error) {
      // A conflict only means that the cache was behind.
      if (!hasStatus(error, 404, 409) && !signal.aborted)
        scope.log.warn({ error: explain(error) }, "cannot write the status");
      return { result: "error", verdict: this.retry(scope, "reconciling") };
    }
  }

  /** `undefined` for an object that is on its way out. */
  private async assess(scope: ReconcileScope<T>): Promise<Health | undefined> {
    const { object, status } = scope;
    try {
      if (object.metadata.deletionTimestamp !== undefined) {
        await this.finalize(scope);
        return undefined;
      }
      await this.setFinalizer(scope, this.reconciler.needsCleanup(object));
      if (object.spec.suspend) {
        await this.reconciler.whileSuspended?.(scope);
        return SUSPENDED;
      }

      const message = await this.reconciler.reconcile(scope);
      if (status.conflict) throw status.conflict;
      if (status.blockers.length === 0) return { state: "ready", reason: "Ready", message };
    } catch (error) {
      if (hasStatus(error, 409)) throw error;
      if (status.conflict) throw status.conflict;
      status.block(notReadyFor(error));
    }
    const notReady = status.blockers.find((one) => one instanceof Stalled) ?? status.blockers[0];
    return notReady && { state: notReady.state, reason: notReady.reason, message: notReady.message };
  }

  private async finalize(scope: ReconcileScope<T>): Promise<void> {
    const { object } = scope;
    if (!object.metadata.finalizers?.includes(FINALIZER)) return;
    if (!object.spec.suspend && this.reconciler.needsCleanup(object)) await this.reconciler.cleanUp(scope);
    await this.setFinalizer(scope, false);
  }

  private async setFinalizer({ object: { metadata }, applier }: Scope<T>, present: boolean): Promise<void> {
    const { finalizers: current = [], resourceVersion } = metadata;
    if (current.includes(FINALIZER) === present) return;
    const finalizers = present ? [...current, FINALIZER] : current.filter((name) => name !== FINALIZER);
    await applier.patch(this.kind, metadata, { metadata: { finalizers, resourceVersion } });
  }

  private verdictFor(scope: ReconcileScope<T>, health: Health | undefined): Verdict {
    // A task says when it has news.
    if (health?.state === "reconciling" && scope.task.running()) {
      return { kind: "done", againInMs: RETRY.reconciling.longestMs };
    }
    if (health?.state === "reconciling" || health?.state === "stalled") return this.retry(scope, health.state);
    return !health || health.state === "unobserved"
      ? { kind: "done" }
      : this.resync(scope, this.reconciler.resyncPeriods);
  }
}

/** A new object whose creation ends within a second gets no status before it is Ready. */
function quietTimeLeft<T extends Resource>({ object, task }: ReconcileScope<T>, health: Health | undefined): number {
  return !object.status?.conditions && health?.reason === "Creating" ? QUIET_MS - task.runningForMs() : 0;
}
