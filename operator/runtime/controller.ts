import { GROUP } from "../../crds/constants/labels.ts";
import { explain } from "../../lib/gel/errors.ts";
import type { WatchCache } from "../../lib/kube/cache.ts";
import type { Health } from "../../lib/kube/conditions.ts";
import { hasStatus } from "../../lib/kube/errors.ts";
import type { Verdict } from "../../lib/kube/queue.ts";
import type { Caches } from "../watches.ts";
import type { Context } from "./context.ts";
import { notReadyFor, Stalled } from "./not-ready.ts";
import type { Pass, Resource } from "./scope.ts";
import { report } from "./status.ts";
import { taskKey } from "./tasks.ts";
import { RETRY, WorkLoop, type Round } from "./work-loop.ts";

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

/** Drives one kind's reconciler, and writes its status. */
export class Controller<T extends Resource> extends WorkLoop<T> {
  constructor(
    private readonly reconciler: Reconciler<T>,
    context: Context,
  ) {
    const cache = reconciler.cacheOf(context.caches);
    super(cache.kind.kind, cache, context, (object) => reconciler.serverOf(object, context.caches));
  }

  protected forget(object: T): void {
    this.context.tasks.cancel(taskKey(this.cache.kind, object));
    this.reconciler.forget?.(object, this.context);
  }

  protected async run(pass: Pass<T>): Promise<Round> {
    const { signal } = this.context;
    try {
      const health = await this.assess(pass);
      if (health && !signal.aborted) await report(pass, health, this.cache);
      const result = health?.reason === "Retrying" ? "error" : (health?.state ?? "deleted");
      return { result, verdict: this.verdictFor(pass, health) };
    } catch (error) {
      // A conflict only means that the cache was behind.
      if (!hasStatus(error, 404, 409) && !signal.aborted)
        pass.log.warn({ error: explain(error) }, "cannot write the status");
      return { result: "error", verdict: this.retry(pass, "reconciling") };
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
      pass.holds.push(notReadyFor(error));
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
    if (health?.state === "reconciling" || health?.state === "stalled") return this.retry(pass, health.state);
    return !health || health.state === "unobserved" ? { kind: "done" } : this.resync(pass);
  }
}
