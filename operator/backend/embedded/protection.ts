import { GROUP, LABELS } from "../../../crds/constants/labels.ts";
import { gelBranchName, shortHash } from "../../../crds/helpers/names.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { PVCS, type Pvc } from "../../../lib/kube/kinds.ts";
import type { Pass } from "../../runtime/scope.ts";
import { pvcNameOf } from "../upgrade-record.ts";

/** Annotations on the PVC name its protected branches. They outlast the Branches, and need no server to read. */
const PREFIX = `protected.${GROUP}/`;

export async function markProtection(pass: Pass<Branch>): Promise<void> {
  const { kube, caches } = pass.context;
  const { instance } = pass.object.spec;
  const name = gelBranchName(pass.object);
  const pvc = pass.read(caches.pvcs, pvcNameOf(pass.context, { namespace: pass.namespace, name: instance }));
  // A second object that names the branch must not lift the first one's protection.
  const wanted = protectedBySpec(pass, instance).includes(name);
  const annotation = PREFIX + shortHash(name, 16);
  const isInstances =
    pvc?.metadata.labels?.[LABELS.instance] === instance ||
    pvc?.metadata.name === pass.read(caches.instances, instance)?.spec.storage?.existingClaim;
  if (!pvc || !isInstances || wanted === (pvc.metadata.annotations?.[annotation] !== undefined)) return;
  caches.pvcs.remember(
    await kube.patch(PVCS, pvc.metadata, { metadata: { annotations: { [annotation]: wanted ? name : null } } }),
  );
}

export function protectedBranchesOf(pass: Pass<Instance>, pvc: Pvc | undefined): string[] {
  return [...new Set([...Object.values(protectionMarks(pvc)), ...protectedBySpec(pass, pass.name)])];
}

export function protectionMarks(pvc: Pvc | undefined): Record<string, string> {
  return Object.fromEntries(Object.entries(pvc?.metadata.annotations ?? {}).filter(([key]) => key.startsWith(PREFIX)));
}

function protectedBySpec(pass: Pass, instance: string): string[] {
  const branches = pass.context.caches.branches.list(pass.namespace);
  return branches.filter(({ spec }) => spec.instance === instance && spec.protected).map(gelBranchName);
}
