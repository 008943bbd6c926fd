import { DEFAULT_STORAGE, INSTANCES, LABELS, specifiedPvcName, type Instance } from "../../../crds/index.ts";
import { isRefusal, parseQuantity, PVCS, type Pvc } from "../../../lib/kube/index.ts";
import { podsOf, statefulSetOf } from "../../jobs/pods.ts";
import { Stalled, Waiting, type Scope } from "../../runtime/index.ts";
import { DATA_VERSION, WrongStorage, type Findings } from "../backend.ts";
import type { DataRecord } from "../data-record.ts";
import { findingOfPods, stopPods } from "../pods.ts";
import { upgradeIn, type Upgrade } from "../upgrade-record.ts";

/** Returns when the pods may use the PVC. One is made only for an Instance that has no data to lose. */
export async function ensurePvc(scope: Scope<Instance>, record: DataRecord): Promise<Findings> {
  const { spec, metadata } = scope.object;
  const name = pvcNameOf(scope);
  const live = scope.reader.get(PVCS, name) ?? (await scope.reader.getLive(PVCS, name));
  const isUsers = name === spec.storage?.existingClaim;

  if (record.expected !== undefined && isGone(scope, record, live)) {
    // After a typo in the spec, the pods still have the PVC with the data.
    const mounted = mountedPvcOf(scope) ?? name;
    if (mounted === name || !scope.reader.get(PVCS, mounted)) await stopPods(scope);
    throw new WrongStorage("missing");
  }
  if (live?.metadata.deletionTimestamp !== undefined) throw await explainDeletion(scope, live);
  if (!live && isUsers) {
    throw new Stalled("VolumeNotBound", `PVC ${name}, which spec.storage.existingClaim names, does not exist.`);
  }
  refuseShared(scope, name);
  if (isUsers) return {};
  if (!live || scope.applier.owns(live)) return matchSpec(scope, name, live);

  // The pod checks whether this is the Instance's own volume, put back by hand.
  if (record.instance === metadata.uid) return {};
  throw new Stalled(
    "NameConflict",
    `PVC ${name} exists, and this Instance has not made it. To use it, with any data that it holds, ` +
      `set spec.storage.existingClaim to ${name}. Otherwise give the Instance another name.`,
  );
}

/** A PVC that was put back by hand becomes the Instance's again, once it has shown that it holds the data. */
export async function adoptPvc(scope: Scope<Instance>): Promise<void> {
  if (scope.object.spec.storage?.existingClaim) return;
  const pvc = scope.reader.get(PVCS, pvcNameOf(scope));
  if (!pvc || scope.applier.owns(pvc) || mountedPvcOf(scope) !== pvc.metadata.name) return;
  await scope.applier.patch(PVCS, pvc.metadata, { metadata: { labels: scope.applier.labels } });
}

/** The PVC that the Instance serves from. */
export function pvcNameOf(scope: Scope<Instance>): string {
  const upgrade = upgradeOnPvcs(scope);
  return upgrade?.phase === "Switched" ? upgrade.to.storage : specifiedPvcName(scope.object);
}

/** A user who names another PVC since means that one, wherever an upgrade has moved the data. */
export function upgradeOnPvcs({ reader, name, object }: Scope<Instance>): Upgrade | undefined {
  const named = object.spec.storage?.existingClaim;
  return reader
    .list(PVCS)
    .map((pvc) => (pvc.metadata.labels?.[LABELS.instance] === name ? upgradeIn(pvc) : undefined))
    .find((upgrade) => upgrade && (named === undefined || named === upgrade.existingClaim));
}

/** The PVC in an Instance's StatefulSet. */
export function mountedPvcOf(scope: Scope, instance = scope.name): string | undefined {
  const { volumes } = statefulSetOf(scope, instance)?.spec?.template.spec ?? {};
  return volumes?.find(({ name }) => name === "data")?.persistentVolumeClaim?.claimName;
}

/** Kubernetes keeps a deleted PVC for as long as a pod has it, so replacing that pod would lose the data. */
export function isPvcDeleting(scope: Scope<Instance>): boolean {
  const name = mountedPvcOf(scope);
  return name !== undefined && scope.reader.get(PVCS, name)?.metadata.deletionTimestamp !== undefined;
}

function isGone(scope: Scope<Instance>, record: DataRecord, pvc: Pvc | undefined): boolean {
  if (!pvc || pvc.status?.phase === "Lost") return true;
  // The PVC of a major upgrade takes the record of that upgrade with it, and leaves the one from before.
  const isOlder = parseInt(pvc.metadata.annotations?.[DATA_VERSION] ?? "") < Number(record.major);
  return isOlder && !upgradeOnPvcs(scope);
}

async function explainDeletion(scope: Scope<Instance>, { metadata: { name }, spec }: Pvc): Promise<Error> {
  const isWrong = findingOfPods(scope) !== undefined;
  if (isWrong) await stopPods(scope);
  if (isWrong || !spec?.volumeName || podsOf(scope).every(({ metadata }) => metadata.deletionTimestamp)) {
    return new Waiting("VolumeNotBound", `PVC ${name} is being deleted.`);
  }
  return new Stalled(
    "VolumeDeleting",
    `PVC ${name} has been deleted, and lasts only as long as its pod, which the operator will not replace. ` +
      `To keep the data, set persistentVolumeReclaimPolicy to Retain on PersistentVolume ${spec.volumeName}, and make a backup. ` +
      "Then follow the runbook for a lost volume.",
  );
}

function refuseShared(scope: Scope<Instance>, pvc: string): void {
  if (mountedPvcOf(scope) === pvc) return;
  const user = scope.reader
    .list(INSTANCES)
    .find(({ metadata }) => metadata.name !== scope.name && mountedPvcOf(scope, metadata.name) === pvc);
  if (user) throw new Stalled("NameConflict", `PVC ${pvc} is the volume of Instance ${user.metadata.name}.`);
}

/** The PVC has no owner, so that it outlives the Instance, and no template, so that it can grow. */
async function matchSpec(scope: Scope<Instance>, name: string, live: Pvc | undefined): Promise<Findings> {
  const { size: asked, storageClassName } = scope.object.spec.storage ?? {};
  const size = String(asked ?? DEFAULT_STORAGE);
  if (Number.isNaN(parseQuantity(size))) {
    return { blocker: new Stalled("InvalidSpec", "spec.storage.size must be a quantity, such as 20Gi.") };
  }
  const accessModes = live?.spec?.accessModes ?? ["ReadWriteOnce"];
  const apply = (storage: string, className: string | undefined): Promise<Pvc> =>
    scope.applier.ensure(PVCS, {
      metadata: { name, namespace: scope.namespace },
      spec: { accessModes, storageClassName: className, resources: { requests: { storage } } },
    });
  if (!live) {
    await apply(size, storageClassName).catch((error: unknown) => {
      throw isRefusal(error) ? new Stalled("VolumeNotBound", `PVC ${name} cannot be made: ${error.message}`) : error;
    });
    return {};
  }

  const liveSize = live.spec?.resources?.requests?.storage ?? size;
  const liveClass = live.spec?.storageClassName;
  const otherClass = storageClassName !== undefined && storageClassName !== liveClass;
  // One that has served and has no volume is being restored, from a snapshot or by Velero.
  const isNew = !live.spec?.volumeName && live.metadata.annotations?.[DATA_VERSION] === undefined;
  const isUnfit = isNew && (otherClass || parseQuantity(size) !== parseQuantity(liveSize));
  if (isUnfit || live.status?.phase === "Lost") {
    // The version makes sure that it has not been bound since.
    await scope.applier.delete(PVCS, live.metadata, { unchanged: true });
    throw new Waiting("VolumeNotBound", `PVC ${name} has no volume, and is being replaced.`);
  }
  const warnings: string[] = [];
  if (otherClass) warnings.push(`The retained PVC ${name} keeps its StorageClass, ${liveClass ?? "none"}.`);
  if (asked !== undefined && parseQuantity(size) < parseQuantity(liveSize)) {
    warnings.push(`PVC ${name} keeps its size of ${liveSize}, since a volume cannot shrink.`);
  }

  const grows = Boolean(live.spec?.volumeName) && parseQuantity(size) > parseQuantity(liveSize);
  try {
    await apply(grows ? size : liveSize, liveClass);
    return { warnings };
  } catch (error) {
    if (!grows || !isRefusal(error)) throw error;
    return {
      warnings,
      blocker: new Stalled("VolumeNotResized", `PVC ${name} cannot grow to ${size}: ${error.message}`),
    };
  }
}
