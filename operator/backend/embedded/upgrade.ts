import { DEFAULT_STORAGE, serverName, specifiedPvcName, type Instance } from "../../../crds/index.ts";
import { isRefusal, parseQuantity, PVCS } from "../../../lib/kube/index.ts";
import { Stalled, Waiting, type Scope } from "../../runtime/index.ts";
import { protectionMarks } from "../marks.ts";
import { confirmPhase, UPGRADE, type Upgrade, type UpgradeStorage } from "../upgrade-record.ts";
import { upgradeOnPvcs } from "./pvc.ts";

/** The record is on the new PVC. */
export function upgradeOnVolume(scope: Scope<Instance>): UpgradeStorage {
  const { reader, applier } = scope;
  const { existingClaim } = scope.object.spec.storage ?? {};
  const oldName = specifiedPvcName(scope.object);
  const upgrades: UpgradeStorage = {
    oldName,
    holderOf: ({ to }) => ({ kind: PVCS, name: to.storage }),
    read: () => Promise.resolve(upgradeOnPvcs(scope)),
    begin: (upgrade, to) =>
      createPvc(scope, { ...upgrade, to: { ...to, storage: `${serverName(scope.name)}-v${to.major}` }, existingClaim }),
    // The record goes only with the PVC that has the data.
    recover: () => Promise.resolve(undefined),
    grow: ({ to }) => growPvc(scope, to.storage),
    inherited: () => protectionMarks(reader.get(PVCS, oldName)),
    hasOld: (upgrade) => {
      const pvc = upgrade.isOldGone || upgrade.existingClaim !== existingClaim ? undefined : reader.get(PVCS, oldName);
      return pvc !== undefined && pvc.metadata.deletionTimestamp === undefined;
    },
    deleteOld: async (upgrade) => {
      if (upgrade.existingClaim !== undefined) return `Your PVC ${oldName} is no longer used.`;
      await applier.discard(PVCS, oldName);
      return `Deleted PVC ${oldName}.`;
    },
    deleteNew: async (upgrade) => {
      const { metadata } = await confirmPhase(scope, upgrades.holderOf(upgrade), upgrade);
      await applier.delete(PVCS, metadata, { unchanged: true });
      return `Deleted PVC ${metadata.name}.`;
    },
  };
  return upgrades;
}

async function createPvc({ reader, applier, namespace, object }: Scope<Instance>, upgrade: Upgrade): Promise<Upgrade> {
  const name = upgrade.to.storage;
  const taken = await reader.getLive(PVCS, name);
  if (taken?.metadata.deletionTimestamp) throw new Waiting("Upgrading", `PVC ${name} is being deleted.`);
  if (taken) throw new Stalled("NameConflict", `The upgrade needs a new PVC ${name}, and there is one already.`);
  const { storageClassName, resources } = reader.get(PVCS, specifiedPvcName(object))?.spec ?? {};
  const requests = { storage: resources?.requests?.storage ?? DEFAULT_STORAGE };
  const pvc = {
    metadata: { name, namespace, labels: applier.labels, annotations: { [UPGRADE]: JSON.stringify(upgrade) } },
    spec: { accessModes: ["ReadWriteOnce"], storageClassName, resources: { requests } },
  };
  await applier.create(PVCS, pvc).catch((error: unknown) => {
    if (!isRefusal(error)) throw error;
    throw new Stalled("VolumeNotBound", `The upgrade begins as soon as its PVC can be made: ${error.message}`);
  });
  return upgrade;
}

/** Until the switch, `storage.size` grows only the old PVC. */
async function growPvc(scope: Scope<Instance>, name: string): Promise<void> {
  const pvc = scope.reader.get(PVCS, name);
  const storage = String(scope.object.spec.storage?.size ?? DEFAULT_STORAGE);
  const current = pvc?.spec?.resources?.requests?.storage ?? storage;
  if (!pvc?.spec?.volumeName || parseQuantity(storage) <= parseQuantity(current)) return;
  try {
    await scope.applier.patch(PVCS, pvc.metadata, { spec: { resources: { requests: { storage } } } });
  } catch (error) {
    // The attempt goes on with the free space that there is.
    if (!isRefusal(error)) throw error;
    await scope.event("Warning", "VolumeNotResized", `PVC ${name} cannot grow to ${storage}: ${error.message}`);
  }
}
