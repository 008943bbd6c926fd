import { INSTANCES, type Instance } from "../../../crds/index.ts";
import type { Context } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import { WorkLoop, type Round } from "../../runtime/work-loop.ts";
import { reconcileSchedule } from "./schedule.ts";

/** The Instance's own status says these. */
const REPORTED = ["InstanceNotFound", "InstanceNotReady", "InvalidSchedule"];

/**
 * Schedules and prunes an Instance's backups, however its own reconcile fares.
 * The status belongs to the Instance's controller, so this one speaks in events.
 */
export class ScheduleController extends WorkLoop<Instance> {
  /** The last event about each Instance, by uid, so that a lasting failure is told once. */
  private readonly complaints = new Map<string | undefined, string>();

  constructor(context: Context) {
    super("Schedule", INSTANCES, context, ({ metadata }) => metadata.name);
  }

  protected async run(scope: InstanceScope): Promise<Round> {
    const { spec, metadata } = scope.object;
    const { backups, suspend } = spec;
    if (!backups || suspend) return { result: "unobserved", verdict: { kind: "done" } };
    await scope.status.attempt(() => reconcileSchedule(scope, backups));

    const failure = scope.status.blockers.find(({ reason }) => !REPORTED.includes(reason));
    if (!failure) this.forget(scope.object);
    else if (this.complaints.get(metadata.uid) !== failure.message && !this.context.signal.aborted) {
      this.complaints.set(metadata.uid, failure.message);
      await scope.event("Warning", "ScheduleFailed", `Backups were not scheduled or pruned: ${failure.message}`);
    }
    const notReady = failure ?? scope.status.blockers[0];
    if (!notReady && !scope.status.conflict) return { result: "ready", verdict: this.resync(scope) };
    const state = notReady?.state === "stalled" ? "stalled" : "reconciling";
    return { result: !notReady || notReady.reason === "Retrying" ? "error" : state, verdict: this.retry(scope, state) };
  }

  protected forget({ metadata }: Instance): void {
    this.complaints.delete(metadata.uid);
  }
}
