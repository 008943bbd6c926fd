import { randomBytes } from "node:crypto";
import type { Instance } from "../../../crds/index.ts";
import { SECRETS, unlessMissing } from "../../../lib/kube/index.ts";
import type { Scope } from "../../runtime/index.ts";
import { saveUpgrade, UPGRADE, upgradeIn, type Upgrade, type UpgradeStorage } from "../upgrade-record.ts";
import { dsnSecretName, tenantIdOf } from "./pod.ts";

/** The new storage is another tenant of the same Postgres. The record is on the Secret that has the DSN. */
export function upgradeOnPostgres(scope: Scope<Instance>): UpgradeStorage {
  const { reader, applier, namespace } = scope;
  const name = dsnSecretName(scope);
  const record = async (upgrade: Upgrade): Promise<Upgrade> => {
    const metadata = { labels: applier.labels, annotations: { [UPGRADE]: JSON.stringify(upgrade) } };
    const patched = await unlessMissing(applier.patch(SECRETS, { name, namespace }, { metadata }));
    if (!patched) await applier.create(SECRETS, { metadata: { name, namespace, ...metadata } });
    return upgrade;
  };
  const upgrades: UpgradeStorage = {
    oldName: tenantIdOf(scope),
    holderOf: () => ({ kind: SECRETS, name }),
    read: async () => upgradeIn(await reader.fetch(SECRETS, name)),
    begin: (upgrade, to) => record({ ...upgrade, to: { ...to, storage: randomBytes(5).toString("hex") } }),
    // A deleted Secret is made again. Without its record, the pods would be sent to the old tenant, or an empty one.
    recover: record,
    // Both tenants share one disk, and one Secret.
    grow: () => Promise.resolve(),
    inherited: () => ({}),
    hasOld: ({ isOldGone }) => !isOldGone,
    deleteOld: () => Promise.resolve(letGo(upgrades.oldName)),
    deleteNew: async (upgrade) => {
      await saveUpgrade(scope, upgrades.holderOf(upgrade), { before: upgrade, after: null });
      return letGo(upgrade.to.storage);
    },
  };
  return upgrades;
}

function letGo(tenant: string): string {
  return `Tenant ${tenant} is no longer used. You can drop the Postgres databases and roles named C${tenant}_*.`;
}
