import { DEFAULT_STORAGE } from "../../crds/defaults.ts";
import type { Instance } from "../../crds/instance.ts";
import { serverName } from "../../crds/names.ts";
import { CLAIMS } from "../../lib/kube/kinds.ts";
import { discard, ownLabels } from "../runtime/manage.ts";
import { Stalled, Waiting } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { confirmPhase, saveUpgrade, UPGRADE, type Side, type Upgrade } from "./record.ts";

/** Starts an upgrade, with storage that nothing else has ever used: moving branches there drops what it holds. */
export async function createStorage(pass: Pass<Instance>, from: Side, to: Side): Promise<Upgrade> {
  const { kube, caches } = pass.context;
  const { namespace } = pass;
  const storage = `${serverName(pass.name)}-v${to.major}`;
  const upgrade: Upgrade = { phase: "Checking", since: new Date().toISOString(), from, to: { ...to, storage } };
  const annotations = { [UPGRADE]: JSON.stringify(upgrade) };

  const taken = await kube.get(CLAIMS, { namespace, name: storage });
  if (taken?.metadata.deletionTimestamp) throw new Waiting("Upgrading", `Claim ${storage} is being deleted.`);
  if (taken) throw new Stalled("NameConflict", `The upgrade needs a new claim ${storage}, and there is one already.`);
  const { storageClassName, resources } = pass.read(caches.claims, serverName(pass.name))?.spec ?? {};
  const requests = { storage: resources?.requests?.storage ?? DEFAULT_STORAGE };
  const claim = await kube.create(CLAIMS, {
    metadata: { name: storage, namespace, labels: ownLabels(pass), annotations },
    spec: { accessModes: ["ReadWriteOnce"], storageClassName, resources: { requests } },
  });
  caches.claims.remember(claim);
  return upgrade;
}

/** Ends an upgrade that does not serve. */
export async function deleteNewStorage(pass: Pass<Instance>, upgrade: Upgrade): Promise<void> {
  await pass.context.kube.delete(CLAIMS, (await confirmPhase(pass, upgrade)).metadata, { unchanged: true });
  await pass.event("Normal", "StorageReleased", `Deleted claim ${upgrade.to.storage}.`);
}

export async function deleteOldStorage(pass: Pass<Instance>, upgrade: Upgrade): Promise<void> {
  await discard(pass, pass.context.caches.claims, serverName(pass.name));
  await saveUpgrade(pass, upgrade, { isOldGone: true });
  await pass.event("Normal", "StorageReleased", `Deleted claim ${serverName(pass.name)}.`);
}

export function hasOldStorage(pass: Pass<Instance>, { isOldGone }: Upgrade): boolean {
  const claim = pass.read(pass.context.caches.claims, serverName(pass.name));
  return !isOldGone && claim !== undefined && claim.metadata.deletionTimestamp === undefined;
}
