import { DEFAULT_STORAGE } from "../../../crds/constants/defaults.ts";
import { serverName } from "../../../crds/helpers/names.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { isRefusal } from "../../../lib/kube/errors.ts";
import { PVCS, type Pvc } from "../../../lib/kube/kinds.ts";
import { parseQuantity } from "../../../lib/kube/quantity.ts";
import type { DataIdentity } from "../../controllers/instance/data-identity.ts";
import { dataLost, findingOfPods, stopPods } from "../../controllers/instance/data-loss.ts";
import { DATA_VERSION } from "../../controllers/instance/release/version.ts";
import { ensure, isOwn, ownLabels } from "../../runtime/applier.ts";
import { Stalled, Waiting } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import { podsOf } from "../pods.ts";
import { pvcNameOf, readUpgrade } from "../upgrade-record.ts";

/** Returns when the pods may use the PVC. One is made only for an Instance that has no data to lose. */
export async function ensurePvc(pass: Pass<Instance>, identity: DataIdentity): Promise<void> {
  const { spec, metadata } = pass.object;
  if (spec.postgres) return;
  const { kube, caches } = pass.context;
  const name = pvcNameOf(pass.context, metadata);
  const live = pass.read(caches.pvcs, name) ?? (await kube.get(PVCS, { namespace: pass.namespace, name }));
  const isUsers = name === spec.storage?.existingClaim;

  if (identity.record.expected !== undefined && (await isGone(pass, identity, live))) {
    // After a typo in the spec, the pods still have the PVC with the data.
    const mounted = mountedPvcOf(pass, pass.name) ?? name;
    if (mounted === name || !pass.read(caches.pvcs, mounted)) await stopPods(pass);
    throw dataLost(pass, identity, "missing");
  }
  if (live?.metadata.deletionTimestamp !== undefined) throw await explainDeletion(pass, live);
  if (!live && isUsers) {
    throw new Stalled("VolumeNotBound", `PVC ${name}, which spec.storage.existingClaim names, does not exist.`);
  }
  refuseShared(pass, name);
  if (isUsers) return;
  if (!live || isOwn(pass, live)) return matchSpec(pass, name, live);

  // The pod checks whether this is the Instance's own volume, put back by hand.
  if (identity.record.instance === metadata.uid) return;
  throw new Stalled(
    "NameConflict",
    `PVC ${name} exists, and this Instance has not made it. To use it, with any data that it holds, ` +
      `set spec.storage.existingClaim to ${name}. Otherwise give the Instance another name.`,
  );
}

/** A PVC that was put back by hand becomes the Instance's again, once it has shown that it holds the data. */
export async function adoptPvc(pass: Pass<Instance>): Promise<void> {
  const { spec, metadata } = pass.object;
  const { kube, caches } = pass.context;
  if (spec.postgres || spec.external || spec.storage?.existingClaim) return;
  const pvc = pass.read(caches.pvcs, pvcNameOf(pass.context, metadata));
  if (!pvc || isOwn(pass, pvc) || mountedPvcOf(pass, pass.name) !== pvc.metadata.name) return;
  caches.pvcs.remember(await kube.patch(PVCS, pvc.metadata, { metadata: { labels: ownLabels(pass) } }));
}

/** The PVC in an Instance's StatefulSet. */
export function mountedPvcOf(pass: Pass, instance: string): string | undefined {
  const set = pass.read(pass.context.caches.statefulSets, serverName(instance));
  return set?.spec?.template.spec?.volumes?.find(({ name }) => name === "data")?.persistentVolumeClaim?.claimName;
}

/** Kubernetes keeps a deleted PVC for as long as a pod has it, so replacing that pod would lose the data. */
export function isPvcDeleting(pass: Pass<Instance>): boolean {
  const name = mountedPvcOf(pass, pass.name);
  return name !== undefined && pass.read(pass.context.caches.pvcs, name)?.metadata.deletionTimestamp !== undefined;
}

async function isGone(pass: Pass<Instance>, { record }: DataIdentity, pvc: Pvc | undefined): Promise<boolean> {
  if (!pvc || pvc.status?.phase === "Lost") return true;
  // The PVC of a major upgrade takes the record of that upgrade with it, and leaves the one from before.
  const isOlder = parseInt(pvc.metadata.annotations?.[DATA_VERSION] ?? "") < Number(record.major);
  return isOlder && !(await readUpgrade(pass));
}

async function explainDeletion(pass: Pass<Instance>, { metadata: { name }, spec }: Pvc): Promise<Error> {
  const isWrong = findingOfPods(pass) !== undefined;
  if (isWrong) await stopPods(pass);
  if (isWrong || !spec?.volumeName || podsOf(pass, pass.name).every(({ metadata }) => metadata.deletionTimestamp)) {
    return new Waiting("VolumeNotBound", `PVC ${name} is being deleted.`);
  }
  return new Stalled(
    "VolumeDeleting",
    `PVC ${name} has been deleted, and lasts only as long as its pod, which the operator will not replace. ` +
      `To keep the data, set persistentVolumeReclaimPolicy to Retain on PersistentVolume ${spec.volumeName}, and make a backup. ` +
      "Then follow the runbook for a lost volume.",
  );
}

function refuseShared(pass: Pass<Instance>, pvc: string): void {
  if (mountedPvcOf(pass, pass.name) === pvc) return;
  const user = pass.context.caches.instances
    .list(pass.namespace)
    .find(({ metadata }) => metadata.name !== pass.name && mountedPvcOf(pass, metadata.name) === pvc);
  if (user) throw new Stalled("NameConflict", `PVC ${pvc} is the volume of Instance ${user.metadata.name}.`);
}

/** The PVC has no owner, so that it outlives the Instance, and no template, so that it can grow. */
async function matchSpec(pass: Pass<Instance>, name: string, live: Pvc | undefined): Promise<void> {
  const { size: asked, storageClassName } = pass.object.spec.storage ?? {};
  const size = String(asked ?? DEFAULT_STORAGE);
  if (Number.isNaN(parseQuantity(size))) {
    return void pass.holds.push(new Stalled("InvalidSpec", "spec.storage.size must be a quantity, such as 20Gi."));
  }
  const accessModes = live?.spec?.accessModes ?? ["ReadWriteOnce"];
  const apply = (storage: string, className: string | undefined): Promise<Pvc> =>
    ensure(pass, pass.context.caches.pvcs, {
      metadata: { name, namespace: pass.namespace },
      spec: { accessModes, storageClassName: className, resources: { requests: { storage } } },
    });
  if (!live) {
    await apply(size, storageClassName).catch((error: unknown) => {
      throw isRefusal(error) ? new Stalled("VolumeNotBound", `PVC ${name} cannot be made: ${error.message}`) : error;
    });
    return;
  }

  const [liveSize = size, liveClass] = [live.spec?.resources?.requests?.storage, live.spec?.storageClassName];
  const otherClass = storageClassName !== undefined && storageClassName !== liveClass;
  const isUnfit = !live.spec?.volumeName && (otherClass || parseQuantity(size) !== parseQuantity(liveSize));
  if (isUnfit || live.status?.phase === "Lost") {
    // The version makes sure that it has not been bound since.
    await pass.context.kube.delete(PVCS, live.metadata, { unchanged: true });
    throw new Waiting("VolumeNotBound", `PVC ${name} has no volume, and is being replaced.`);
  }
  if (otherClass) pass.warnings.push(`The retained PVC ${name} keeps its StorageClass, ${liveClass ?? "none"}.`);
  if (asked !== undefined && parseQuantity(size) < parseQuantity(liveSize)) {
    pass.warnings.push(`PVC ${name} keeps its size of ${liveSize}, since a volume cannot shrink.`);
  }

  const grows = parseQuantity(size) > parseQuantity(liveSize);
  await apply(grows ? size : liveSize, liveClass).catch((error: unknown) => {
    if (!grows || !isRefusal(error)) throw error;
    pass.holds.push(new Stalled("VolumeNotResized", `PVC ${name} cannot grow to ${size}: ${error.message}`));
  });
}
