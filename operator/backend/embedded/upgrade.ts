import { randomBytes } from "node:crypto";
import { DEFAULT_STORAGE } from "../../../crds/constants/defaults.ts";
import { instanceSecretName, serverName, specifiedPvcName } from "../../../crds/helpers/names.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { isRefusal, unlessMissing } from "../../../lib/kube/errors.ts";
import { PVCS, SECRETS } from "../../../lib/kube/kinds.ts";
import { parseQuantity } from "../../../lib/kube/quantity.ts";
import { tenantIdOf } from "../../manifests/pod-template.ts";
import { discard, ownLabels } from "../../runtime/applier.ts";
import { Stalled, Waiting } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import { confirmPhase, saveUpgrade, UPGRADE, type Side, type Upgrade } from "../upgrade-record.ts";

/** Starts an upgrade, with storage that nothing else has ever used: moving branches there drops what it holds. */
export async function createStorage(pass: Pass<Instance>, from: Side, to: Side): Promise<Upgrade> {
  const { kube, caches } = pass.context;
  const { namespace } = pass;
  const { postgres } = pass.object.spec;
  const storage = postgres ? randomBytes(5).toString("hex") : `${serverName(pass.name)}-v${to.major}`;
  const { existingClaim } = pass.object.spec.storage ?? {};
  const upgrade: Upgrade = {
    phase: "Checking",
    since: new Date().toISOString(),
    from,
    to: { ...to, storage },
    existingClaim,
  };
  const annotations = { [UPGRADE]: JSON.stringify(upgrade) };
  if (postgres) return recordOnSecret(pass, upgrade);

  const taken = await kube.get(PVCS, { namespace, name: storage });
  if (taken?.metadata.deletionTimestamp) throw new Waiting("Upgrading", `PVC ${storage} is being deleted.`);
  if (taken) throw new Stalled("NameConflict", `The upgrade needs a new PVC ${storage}, and there is one already.`);
  const { storageClassName, resources } = pass.read(caches.pvcs, specifiedPvcName(pass.object))?.spec ?? {};
  const requests = { storage: resources?.requests?.storage ?? DEFAULT_STORAGE };
  const pvc = {
    metadata: { name: storage, namespace, labels: ownLabels(pass), annotations },
    spec: { accessModes: ["ReadWriteOnce"], storageClassName, resources: { requests } },
  };
  await kube.create(PVCS, pvc).catch((error: unknown) => {
    if (!isRefusal(error)) throw error;
    throw new Stalled("VolumeNotBound", `The upgrade begins as soon as its PVC can be made: ${error.message}`);
  });
  return upgrade;
}

/** Until the switch, `storage.size` grows only the old PVC. An attempt that ran out of room needs it here too. */
export async function growNewStorage(pass: Pass<Instance>, { to }: Upgrade): Promise<void> {
  const { kube, caches } = pass.context;
  const pvc = pass.read(caches.pvcs, to.storage);
  const storage = String(pass.object.spec.storage?.size ?? DEFAULT_STORAGE);
  const current = pvc?.spec?.resources?.requests?.storage ?? storage;
  if (!pvc?.spec?.volumeName || parseQuantity(storage) <= parseQuantity(current)) return;
  try {
    caches.pvcs.remember(await kube.patch(PVCS, pvc.metadata, { spec: { resources: { requests: { storage } } } }));
  } catch (error) {
    // The attempt goes on with the free space that there is.
    if (!isRefusal(error)) throw error;
    await pass.event("Warning", "VolumeNotResized", `PVC ${to.storage} cannot grow to ${storage}: ${error.message}`);
  }
}

/** A deleted Secret is made again. Without its record, the pods would be sent to the old tenant, or an empty one. */
export async function recoverRecord(pass: Pass<Instance>): Promise<Upgrade | undefined> {
  const reported = pass.object.status?.upgrade;
  if (!pass.object.spec.postgres || reported?.phase !== "Switched") return undefined;
  const { phase, id, from, to, oldStorage, newStorage: storage } = reported;
  const sides = { from: defaultSide(pass, from), to: { ...defaultSide(pass, to), storage } };
  return recordOnSecret(pass, { phase, id, since: new Date().toISOString(), ...sides, isOldGone: !oldStorage });
}

export function defaultSide({ context }: Pass, version: string): Side {
  return { version, major: parseInt(version), image: `${context.options.gelImageRepository}:${version}` };
}

/** Ends an upgrade that does not serve. */
export async function deleteNewStorage(pass: Pass<Instance>, upgrade: Upgrade): Promise<void> {
  if (pass.object.spec.postgres) await saveUpgrade(pass, upgrade, null);
  else await pass.context.kube.delete(PVCS, (await confirmPhase(pass, upgrade)).metadata, { unchanged: true });
  await reportLetGo(pass, upgrade.to.storage);
}

export async function deleteOldStorage(pass: Pass<Instance>, upgrade: Upgrade): Promise<void> {
  const isOurs = !pass.object.spec.postgres && upgrade.existingClaim === undefined;
  if (isOurs) await discard(pass, pass.context.caches.pvcs, oldStorageOf(pass.object));
  await saveUpgrade(pass, upgrade, { isOldGone: true });
  await reportLetGo(pass, oldStorageOf(pass.object));
}

export function hasOldStorage(pass: Pass<Instance>, { isOldGone, existingClaim }: Upgrade): boolean {
  if (isOldGone || pass.object.spec.postgres) return !isOldGone;
  if (existingClaim !== pass.object.spec.storage?.existingClaim) return false;
  const pvc = pass.read(pass.context.caches.pvcs, oldStorageOf(pass.object));
  return pvc !== undefined && pvc.metadata.deletionTimestamp === undefined;
}

export function oldStorageOf(instance: Instance): string {
  return instance.spec.postgres ? tenantIdOf(instance) : specifiedPvcName(instance);
}

async function recordOnSecret(pass: Pass<Instance>, upgrade: Upgrade): Promise<Upgrade> {
  const { kube, caches } = pass.context;
  const at = { namespace: pass.namespace, name: instanceSecretName(pass.name, "backend") };
  const metadata = { labels: ownLabels(pass), annotations: { [UPGRADE]: JSON.stringify(upgrade) } };
  const patched = await unlessMissing(kube.patch(SECRETS, at, { metadata }));
  caches.secrets.remember(patched ?? (await kube.create(SECRETS, { metadata: { ...at, ...metadata } })));
  return upgrade;
}

function reportLetGo(pass: Pass<Instance>, storage: string): Promise<void> {
  const message = pass.object.spec.postgres
    ? `Tenant ${storage} is no longer used. You can drop the Postgres databases and roles named C${storage}_*.`
    : storage === pass.object.spec.storage?.existingClaim
      ? `Your PVC ${storage} is no longer used.`
      : `Deleted PVC ${storage}.`;
  return pass.event("Normal", "StorageReleased", message);
}
