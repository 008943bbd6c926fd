import { INSTANCES, LABELS, specifiedPvcName, type Instance } from "../../../crds/index.ts";
import { PVCS, type Pvc } from "../../../lib/kube/index.ts";
import type { Scope } from "../../runtime/index.ts";
import { mark, markedIn } from "../marks.ts";
import { mountedPvcOf, pvcNameOf, upgradeOnPvcs } from "./pvc.ts";

/** On the PVC that the pods have, the one that they are to get, and both sides of a major upgrade. */
export async function markPvc(scope: Scope<Instance>, branch: string, isProtected: boolean): Promise<void> {
  const mounted = mountedPvcOf(scope);
  const named = scope.object.spec.storage?.existingClaim;
  for (const name of new Set([mounted, specifiedPvcName(scope.object), upgradeOnPvcs(scope)?.to.storage])) {
    const pvc = name === undefined ? undefined : scope.reader.get(PVCS, name);
    if (name === mounted || name === named || pvc?.metadata.labels?.[LABELS.instance] === scope.name)
      await mark(scope, PVCS, pvc, branch, isProtected);
  }
}

export async function markedBranches(scope: Scope<Instance>): Promise<string[]> {
  const { current, own } = await listPvcs(scope);
  return markedIn(current, ...own);
}

/** The one with the data goes last: without it, another would pass for that. */
export async function deletePvcs(scope: Scope<Instance>): Promise<void> {
  const { current, own } = await listPvcs(scope);
  for (const pvc of own.sort((a, b) => Number(a === current) - Number(b === current))) {
    await scope.applier.delete(PVCS, pvc.metadata);
  }
}

/** One that any Instance names is a user's, whoever has made it. */
async function listPvcs(scope: Scope<Instance>): Promise<{ current?: Pvc; own: Pvc[] }> {
  const named = [scope.object, ...scope.reader.list(INSTANCES)].map(({ spec }) => spec.storage?.existingClaim);
  const all = await scope.context.kube.list(PVCS, { namespace: scope.namespace });
  return {
    current: all.find(({ metadata }) => metadata.name === pvcNameOf(scope)),
    own: all.filter((pvc) => scope.applier.owns(pvc) && !named.includes(pvc.metadata.name)),
  };
}
