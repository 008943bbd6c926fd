// The server keeps no list of secret keys, so gelctl notes each in a ConfigMap. A record never has the key itself.
import { LABELS } from "../../../crds/constants/labels.ts";
import { serverName } from "../../../crds/helpers/names.ts";
import { CONFIG_MAPS, SECRETS, type ConfigMap, type Secret } from "../../../lib/kube/kinds.ts";
import { byAge, ownerReference } from "../../../lib/kube/objects.ts";
import type { InstanceTarget } from "../objects/target.ts";

export interface KeyRecord {
  id: string;
  roles?: string[];
  /** All if absent. */
  branches?: string[];
  created?: string;
  expires?: string;
}

export interface KeyListing extends KeyRecord {
  state: "Active" | "Expired" | "Revoked";
}

/** The signing key owns the record, since deleting it ends every key. Records of expired keys go now. */
export async function recordKey(target: InstanceTarget, signingKey: Secret, record: KeyRecord): Promise<void> {
  const { cluster, instance } = target;
  const { id, roles, branches, expires } = record;
  const metadata = {
    name: `${serverName(instance.metadata.name)}-key-${id}`,
    namespace: cluster.namespace,
    labels: { [LABELS.keyOf]: instance.metadata.name },
    ownerReferences: [ownerReference(SECRETS, signingKey)],
  };
  const fields = Object.entries({ id, roles: roles?.join("\n"), branches: branches?.join("\n"), expires });
  const data = Object.fromEntries(fields.filter((field): field is [string, string] => field[1] !== undefined));
  await cluster.kube.create(CONFIG_MAPS, { metadata, data });
  for (const old of await configMapsOf(target))
    if (hasExpired(recordIn(old))) await cluster.kube.delete(CONFIG_MAPS, old.metadata);
}

/** Oldest first, and then the revoked keys that have no record. */
export async function listKeys(target: InstanceTarget): Promise<KeyListing[]> {
  const revoked = target.instance.spec.auth?.revokedKeys ?? [];
  const records = (await configMapsOf(target)).sort(byAge).map(recordIn);
  const unrecorded = revoked.filter((id) => !records.some((record) => record.id === id)).map((id) => ({ id }));
  return [...records, ...unrecorded].map((record) => ({
    ...record,
    state: revoked.includes(record.id) ? "Revoked" : hasExpired(record) ? "Expired" : "Active",
  }));
}

function configMapsOf({ cluster, instance }: InstanceTarget): Promise<ConfigMap[]> {
  return cluster.list(CONFIG_MAPS, `${LABELS.keyOf}=${instance.metadata.name}`);
}

function recordIn({ metadata, data = {} }: ConfigMap): KeyRecord {
  const { id = metadata.name, roles, branches, expires } = data;
  return {
    id,
    roles: roles?.split("\n"),
    branches: branches?.split("\n"),
    created: metadata.creationTimestamp,
    expires,
  };
}

function hasExpired({ expires }: KeyRecord): boolean {
  return expires !== undefined && Date.parse(expires) <= Date.now();
}
