import type { Instance } from "../../../crds/schemas/instance.ts";
import type { Context } from "../../runtime/context.ts";
import type { Pass } from "../../runtime/scope.ts";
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
    super("Schedule", context.caches.instances, context, ({ metadata }) => metadata.name);
  }

  protected async run(pass: Pass<Instance>): Promise<Round> {
    const { spec, metadata } = pass.object;
    const { backups, suspend } = spec;
    if (!backups || suspend) return { result: "unobserved", verdict: { kind: "done" } };
    await pass.defer(() => reconcileSchedule(pass, backups));

    const failure = pass.holds.find(({ reason }) => !REPORTED.includes(reason));
    if (!failure) this.forget(pass.object);
    else if (this.complaints.get(metadata.uid) !== failure.message && !this.context.signal.aborted) {
      this.complaints.set(metadata.uid, failure.message);
      await pass.event("Warning", "ScheduleFailed", `Backups were not scheduled or pruned: ${failure.message}`);
    }
    const hold = failure ?? pass.holds[0];
    if (!hold && !pass.conflict) return { result: "ready", verdict: this.resync(pass) };
    const state = hold?.state === "stalled" ? "stalled" : "reconciling";
    return { result: !hold || hold.reason === "Retrying" ? "error" : state, verdict: this.retry(pass, state) };
  }

  protected forget({ metadata }: Instance): void {
    this.complaints.delete(metadata.uid);
  }
}
