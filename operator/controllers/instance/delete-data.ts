import { dataRecordName } from "../../../crds/helpers/names.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { PVCS, SECRETS } from "../../../lib/kube/kinds.ts";
import { protectedBranchesOf } from "../../backend/embedded/protection.ts";
import { pvcNameOf } from "../../backend/upgrade-record.ts";
import { discard, isOwn } from "../../runtime/applier.ts";
import type { Pass } from "../../runtime/scope.ts";

/** For `deletionPolicy: Delete`. A user's PVC, and databases on an external Postgres or server, are never deleted. */
export async function deleteData(pass: Pass<Instance>): Promise<void> {
  const { kube, caches } = pass.context;
  const { spec, metadata } = pass.object;
  const serving = pvcNameOf(pass.context, metadata);
  const named = [pass.object, ...caches.instances.list(pass.namespace)].map((one) => one.spec.storage?.existingClaim);
  // With another backend, PVCs of this name are what an earlier Instance has retained.
  const all = (spec.postgres ?? spec.external) ? [] : await kube.list(PVCS, { namespace: pass.namespace });
  const pvcs = all.filter((pvc) => isOwn(pass, pvc) && !named.includes(pvc.metadata.name));
  const current = all.find((pvc) => pvc.metadata.name === serving);

  // The PVC from before a major upgrade keeps the marks that it had then.
  const marked = spec.storage?.existingClaim ? [current, ...pvcs] : [current];
  const guarded = [...new Set(marked.flatMap((pvc) => protectedBranchesOf(pass, pvc)))];
  if (guarded.length > 0) {
    const message = `The volume and Secrets are kept, because these branches are protected: ${guarded.join(", ")}.`;
    return pass.event("Warning", "Protected", message);
  }

  // The one with the data goes last: without it, another would pass for that.
  for (const pvc of pvcs.sort((a, b) => Number(a === current) - Number(b === current))) {
    await kube.delete(PVCS, pvc.metadata);
  }
  for (const secret of caches.secrets.metadata.list(pass.namespace)) {
    if (isOwn(pass, secret)) await kube.delete(SECRETS, secret.metadata);
  }
  await discard(pass, caches.configMaps, dataRecordName(pass.name));
}
