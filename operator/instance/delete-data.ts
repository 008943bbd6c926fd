import type { Instance } from "../../crds/instance.ts";
import { dataRecordName } from "../../crds/names.ts";
import { CLAIMS, SECRETS } from "../../lib/kube/kinds.ts";
import { protectedBranchesOf } from "../branch/protection.ts";
import { discard, isOwn } from "../runtime/manage.ts";
import type { Pass } from "../runtime/pass.ts";
import { claimNameOf } from "../upgrade/record.ts";

/** For `deletionPolicy: Delete`. A user's claim, and databases on an external Postgres or server, are never deleted. */
export async function deleteData(pass: Pass<Instance>): Promise<void> {
  const { kube, caches } = pass.context;
  const { spec, metadata } = pass.object;
  const serving = claimNameOf(pass.context, metadata);
  const named = [pass.object, ...caches.instances.list(pass.namespace)].map((one) => one.spec.storage?.existingClaim);
  // With another backend, claims of this name are what an earlier Instance has retained.
  const all = (spec.postgres ?? spec.external) ? [] : await kube.list(CLAIMS, { namespace: pass.namespace });
  const claims = all.filter((claim) => isOwn(pass, claim) && !named.includes(claim.metadata.name));
  const current = all.find((claim) => claim.metadata.name === serving);

  // The claim from before a major upgrade keeps the marks that it had then.
  const marked = spec.storage?.existingClaim ? [current, ...claims] : [current];
  const guarded = [...new Set(marked.flatMap((claim) => protectedBranchesOf(pass, claim)))];
  if (guarded.length > 0) {
    const message = `The volume and Secrets are kept, because these branches are protected: ${guarded.join(", ")}.`;
    return pass.event("Warning", "Protected", message);
  }

  // The one with the data goes last: without it, another would pass for that.
  for (const claim of claims.sort((a, b) => Number(a === current) - Number(b === current))) {
    await kube.delete(CLAIMS, claim.metadata);
  }
  for (const secret of caches.secrets.metadata.list(pass.namespace)) {
    if (isOwn(pass, secret)) await kube.delete(SECRETS, secret.metadata);
  }
  await discard(pass, caches.configMaps, dataRecordName(pass.name));
}
