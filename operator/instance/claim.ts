import { DEFAULT_STORAGE } from "../../crds/defaults.ts";
import type { Instance } from "../../crds/instance.ts";
import { hasStatus } from "../../lib/kube/errors.ts";
import { CLAIMS, SECRETS, type Claim } from "../../lib/kube/kinds.ts";
import { parseQuantity } from "../../lib/kube/quantity.ts";
import { protectedBranchesOf } from "../branch/protection.ts";
import { ensure, findOwn, isOwn } from "../runtime/manage.ts";
import { Stalled, Waiting } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { claimNameOf } from "../upgrade/record.ts";

/** The claim has no owner, so that it outlives the Instance, and no template, so that it can grow. */
export async function ensureClaim(pass: Pass<Instance>): Promise<void> {
  const { spec } = pass.object;
  if (spec.postgres) return;
  const { claims } = pass.context.caches;
  const name = claimNameOf(pass.context, pass.object.metadata);
  const live = await findOwn(pass, claims, name);
  const [size, storageClassName] = [String(spec.storage?.size ?? DEFAULT_STORAGE), spec.storage?.storageClassName];
  const claim = (storage: string, className: string | undefined): Claim => ({
    metadata: { name, namespace: pass.namespace },
    spec: { accessModes: ["ReadWriteOnce"], storageClassName: className, resources: { requests: { storage } } },
  });
  if (!live) {
    await ensure(pass, claims, claim(size, storageClassName));
    return;
  }

  const [liveSize = size, liveClass] = [live.spec?.resources?.requests?.storage, live.spec?.storageClassName];
  const otherClass = storageClassName !== undefined && storageClassName !== liveClass;
  if (!live.spec?.volumeName && (otherClass || parseQuantity(size) !== parseQuantity(liveSize))) {
    // The version makes sure that it has not been bound since.
    await pass.context.kube.delete(CLAIMS, live.metadata, { unchanged: true });
    throw new Waiting("VolumeNotBound", `Claim ${name} never had a volume, and is being replaced to match the spec.`);
  }
  if (otherClass) pass.warnings.push(`The retained claim ${name} keeps its StorageClass, ${liveClass ?? "none"}.`);

  const grows = parseQuantity(size) > parseQuantity(liveSize);
  await ensure(pass, claims, claim(grows ? size : liveSize, liveClass)).catch((error: unknown) => {
    if (!grows || !hasStatus(error, 403, 422)) throw error;
    pass.holds.push(new Stalled("VolumeNotResized", `Claim ${name} cannot grow to ${size}: ${error.message}`));
  });
}

/** For `deletionPolicy: Delete`. Databases on an external Postgres or server are never dropped. */
export async function deleteData(pass: Pass<Instance>): Promise<void> {
  const { kube } = pass.context;
  const claim = await kube.get(CLAIMS, {
    namespace: pass.namespace,
    name: claimNameOf(pass.context, pass.object.metadata),
  });
  const guarded = protectedBranchesOf(pass, claim);
  if (guarded.length > 0) {
    const message = `The volume and Secrets are kept, because these branches are protected: ${guarded.join(", ")}.`;
    return pass.event("Warning", "Protected", message);
  }

  // The one with the data goes last: without it, another would pass for that.
  const others = pass.context.caches.claims
    .list(pass.namespace)
    .filter(({ metadata }) => metadata.uid !== claim?.metadata.uid);
  // With another backend, claims of this name are what an earlier Instance has retained.
  const { postgres, external } = pass.object.spec;
  for (const one of (postgres ?? external) ? [] : [...others, claim])
    if (one && isOwn(pass, one)) await kube.delete(CLAIMS, one.metadata);
  for (const secret of pass.context.caches.secrets.metadata.list(pass.namespace)) {
    if (isOwn(pass, secret)) await kube.delete(SECRETS, secret.metadata);
  }
}
