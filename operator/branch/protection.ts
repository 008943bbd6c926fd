import type { Branch } from "../../crds/branch.ts";
import type { Instance } from "../../crds/instance.ts";
import { GROUP, LABELS } from "../../crds/kinds.ts";
import { gelBranchName, shortHash } from "../../crds/names.ts";
import { CLAIMS, type Claim } from "../../lib/kube/kinds.ts";
import type { Pass } from "../runtime/pass.ts";
import { claimNameOf } from "../upgrade/record.ts";

/** Annotations on the volume claim name its protected branches. They outlast the Branches, and need no server to read. */
const PREFIX = `protected.${GROUP}/`;

export async function markProtection(pass: Pass<Branch>): Promise<void> {
  const { kube, caches } = pass.context;
  const { instance } = pass.object.spec;
  const name = gelBranchName(pass.object);
  const claim = pass.read(caches.claims, claimNameOf(pass.context, { namespace: pass.namespace, name: instance }));
  // A second object that names the branch must not lift the first one's protection.
  const wanted = protectedBySpec(pass, instance).includes(name);
  const annotation = PREFIX + shortHash(name, 16);
  const isInstances =
    claim?.metadata.labels?.[LABELS.instance] === instance ||
    claim?.metadata.name === pass.read(caches.instances, instance)?.spec.storage?.existingClaim;
  if (!claim || !isInstances || wanted === (claim.metadata.annotations?.[annotation] !== undefined)) return;
  caches.claims.remember(
    await kube.patch(CLAIMS, claim.metadata, { metadata: { annotations: { [annotation]: wanted ? name : null } } }),
  );
}

export function protectedBranchesOf(pass: Pass<Instance>, claim: Claim | undefined): string[] {
  return [...new Set([...Object.values(protectionMarks(claim)), ...protectedBySpec(pass, pass.name)])];
}

export function protectionMarks(claim: Claim | undefined): Record<string, string> {
  return Object.fromEntries(
    Object.entries(claim?.metadata.annotations ?? {}).filter(([key]) => key.startsWith(PREFIX)),
  );
}

function protectedBySpec(pass: Pass, instance: string): string[] {
  const branches = pass.context.caches.branches.list(pass.namespace);
  return branches.filter(({ spec }) => spec.instance === instance && spec.protected).map(gelBranchName);
}
