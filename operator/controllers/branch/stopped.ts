import { INSTANCES } from "../../../crds/index.ts";
import { currentHealth } from "../../../lib/kube/conditions.ts";
import { hostOf } from "../../jobs/pods.ts";
import { Off, Stalled } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";

/**
 * Nothing comes by itself on a stopped Instance, so a GitOps tool must not be told to wait. A Branch that was Ready is
 * off. One whose spec has not been carried out is stalled, so that no application is rolled out ahead of its schema.
 */
export function refuseIfStopped(scope: BranchScope): void {
  const { object, reader } = scope;
  const instance = reader.get(INSTANCES, object.spec.instance);
  const stopped = instance && [instance, hostOf(scope, instance)].find(({ spec }) => spec.stopped);
  if (!stopped || instance.metadata.deletionTimestamp !== undefined) return;
  const cause = `Instance ${stopped.metadata.name} is not serving: spec.stopped is set.`;
  if (["ready", "off"].includes(currentHealth(object)?.state ?? "")) throw new Off("InstanceNotReady", cause);
  throw new Stalled("InstanceNotReady", `${cause} Start it, and the Branch goes on.`);
}
