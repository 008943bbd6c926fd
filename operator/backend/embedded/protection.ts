import { INSTANCES, LABELS, type Instance } from "../../../crds/index.ts";
import { PVCS, type Pvc } from "../../../lib/kube/index.ts";
import type { Scope } from "../../runtime/index.ts";
import { mark, protectionMarks } from "../marks.ts";
import { pvcNameOf } from "./pvc.ts";

export async function markPvc(scope: Scope<Instance>, branch: string, isProtected: boolean): Promise<void> {
  const pvc = scope.reader.get(PVCS, pvcNameOf(scope));
  const isNamed = pvc?.metadata.name === scope.object.spec.storage?.existingClaim;
  if (isNamed || pvc?.metadata.labels?.[LABELS.instance] === scope.name)
    await mark(scope, PVCS, pvc, branch, isProtected);
}

export async function markedBranches(scope: Scope<Instance>): Promise<string[]> {
  const { current, own } = await listPvcs(scope);
  // The PVC from before a major upgrade keeps the marks that it had then.
  const marked = scope.object.spec.storage?.existingClaim ? [current, ...own] : [current];
  return marked.flatMap((pvc) => Object.values(protectionMarks(pvc)));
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
