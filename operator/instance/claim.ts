import { DEFAULT_STORAGE } from "../../crds/defaults.ts";
import type { Instance } from "../../crds/instance.ts";
import { serverName } from "../../crds/names.ts";
import { isRefusal } from "../../lib/kube/errors.ts";
import { CLAIMS, type Claim } from "../../lib/kube/kinds.ts";
import { parseQuantity } from "../../lib/kube/quantity.ts";
import { ensure, isOwn, ownLabels } from "../runtime/manage.ts";
import { Stalled, Waiting } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { podsOf } from "../runtime/pods.ts";
import { claimNameOf, readUpgrade } from "../upgrade/record.ts";
import type { DataIdentity } from "./data-identity.ts";
import { dataLost, findingOfPods, stopPods } from "./data-loss.ts";
import { DATA_VERSION } from "./version.ts";

/** Returns when the pods may use the claim. One is made only for an Instance that has no data to lose. */
export async function ensureClaim(pass: Pass<Instance>, identity: DataIdentity): Promise<void> {
  const { spec, metadata } = pass.object;
  if (spec.postgres) return;
  const { kube, caches } = pass.context;
  const name = claimNameOf(pass.context, metadata);
  const live = pass.read(caches.claims, name) ?? (await kube.get(CLAIMS, { namespace: pass.namespace, name }));
  const isUsers = name === spec.storage?.existingClaim;

  if (identity.record.expected !== undefined && (await isGone(pass, identity, live))) {
    // After a typo in the spec, the pods still have the claim with the data.
    const mounted = mountedClaimOf(pass, pass.name) ?? name;
    if (mounted === name || !pass.read(caches.claims, mounted)) await stopPods(pass);
    throw dataLost(pass, identity, "missing");
  }
  if (live?.metadata.deletionTimestamp !== undefined) throw await explainDeletion(pass, live);
  if (!live && isUsers) {
    throw new Stalled("VolumeNotBound", `Claim ${name}, which spec.storage.existingClaim names, does not exist.`);
  }
  refuseShared(pass, name);
  if (isUsers) return;
  if (!live || isOwn(pass, live)) return matchSpec(pass, name, live);

  // The pod checks whether this is the Instance's own volume, put back by hand.
  if (identity.record.instance === metadata.uid) return;
  throw new Stalled(
    "NameConflict",
    `Claim ${name} exists, and this Instance has not made it. To use it, with any data that it holds, ` +
      `set spec.storage.existingClaim to ${name}. Otherwise give the Instance another name.`,
  );
}

/** A claim that was put back by hand becomes the Instance's again, once it has shown that it holds the data. */
export async function adoptClaim(pass: Pass<Instance>): Promise<void> {
  const { spec, metadata } = pass.object;
  const { kube, caches } = pass.context;
  if (spec.postgres || spec.external || spec.storage?.existingClaim) return;
  const claim = pass.read(caches.claims, claimNameOf(pass.context, metadata));
  if (!claim || isOwn(pass, claim) || mountedClaimOf(pass, pass.name) !== claim.metadata.name) return;
  caches.claims.remember(await kube.patch(CLAIMS, claim.metadata, { metadata: { labels: ownLabels(pass) } }));
}

/** The claim in an Instance's StatefulSet. */
export function mountedClaimOf(pass: Pass, instance: string): string | undefined {
  const set = pass.read(pass.context.caches.statefulSets, serverName(instance));
  return set?.spec?.template.spec?.volumes?.find(({ name }) => name === "data")?.persistentVolumeClaim?.claimName;
}

/** Kubernetes keeps a deleted claim for as long as a pod has it, so replacing that pod would lose the data. */
export function isClaimDeleting(pass: Pass<Instance>): boolean {
  const name = mountedClaimOf(pass, pass.name);
  return name !== undefined && pass.read(pass.context.caches.claims, name)?.metadata.deletionTimestamp !== undefined;
}

async function isGone(pass: Pass<Instance>, { record }: DataIdentity, claim: Claim | undefined): Promise<boolean> {
  if (!claim || claim.status?.phase === "Lost") return true;
  // The claim of a major upgrade takes the record of that upgrade with it, and leaves the one from before.
  const isOlder = parseInt(claim.metadata.annotations?.[DATA_VERSION] ?? "") < Number(record.major);
  return isOlder && !(await readUpgrade(pass));
}

async function explainDeletion(pass: Pass<Instance>, { metadata: { name }, spec }: Claim): Promise<Error> {
  const isWrong = findingOfPods(pass) !== undefined;
  if (isWrong) await stopPods(pass);
  if (isWrong || !spec?.volumeName || podsOf(pass, pass.name).every(({ metadata }) => metadata.deletionTimestamp)) {
    return new Waiting("VolumeNotBound", `Claim ${name} is being deleted.`);
  }
  return new Stalled(
    "VolumeDeleting",
    `Claim ${name} has been deleted, and lasts only as long as its pod, which the operator will not replace. ` +
      `To keep the data, set persistentVolumeReclaimPolicy to Retain on PersistentVolume ${spec.volumeName}, and make a backup. ` +
      "Then follow the runbook for a lost volume.",
  );
}

function refuseShared(pass: Pass<Instance>, claim: string): void {
  if (mountedClaimOf(pass, pass.name) === claim) return;
  const user = pass.context.caches.instances
    .list(pass.namespace)
    .find(({ metadata }) => metadata.name !== pass.name && mountedClaimOf(pass, metadata.name) === claim);
  if (user) throw new Stalled("NameConflict", `Claim ${claim} is the volume of Instance ${user.metadata.name}.`);
}

/** The claim has no owner, so that it outlives the Instance, and no template, so that it can grow. */
async function matchSpec(pass: Pass<Instance>, name: string, live: Claim | undefined): Promise<void> {
  const { size: asked, storageClassName } = pass.object.spec.storage ?? {};
  const size = String(asked ?? DEFAULT_STORAGE);
  if (Number.isNaN(parseQuantity(size))) {
    return void pass.holds.push(new Stalled("InvalidSpec", "spec.storage.size must be a quantity, such as 20Gi."));
  }
  const accessModes = live?.spec?.accessModes ?? ["ReadWriteOnce"];
  const apply = (storage: string, className: string | undefined): Promise<Claim> =>
    ensure(pass, pass.context.caches.claims, {
      metadata: { name, namespace: pass.namespace },
      spec: { accessModes, storageClassName: className, resources: { requests: { storage } } },
    });
  if (!live) {
    await apply(size, storageClassName).catch((error: unknown) => {
      throw isRefusal(error) ? new Stalled("VolumeNotBound", `Claim ${name} cannot be made: ${error.message}`) : error;
    });
    return;
  }

  const [liveSize = size, liveClass] = [live.spec?.resources?.requests?.storage, live.spec?.storageClassName];
  const otherClass = storageClassName !== undefined && storageClassName !== liveClass;
  const isUnfit = !live.spec?.volumeName && (otherClass || parseQuantity(size) !== parseQuantity(liveSize));
  if (isUnfit || live.status?.phase === "Lost") {
    // The version makes sure that it has not been bound since.
    await pass.context.kube.delete(CLAIMS, live.metadata, { unchanged: true });
    throw new Waiting("VolumeNotBound", `Claim ${name} has no volume, and is being replaced.`);
  }
  if (otherClass) pass.warnings.push(`The retained claim ${name} keeps its StorageClass, ${liveClass ?? "none"}.`);
  if (asked !== undefined && parseQuantity(size) < parseQuantity(liveSize)) {
    pass.warnings.push(`Claim ${name} keeps its size of ${liveSize}, since a volume cannot shrink.`);
  }

  const grows = parseQuantity(size) > parseQuantity(liveSize);
  await apply(grows ? size : liveSize, liveClass).catch((error: unknown) => {
    if (!grows || !isRefusal(error)) throw error;
    pass.holds.push(new Stalled("VolumeNotResized", `Claim ${name} cannot grow to ${size}: ${error.message}`));
  });
}
