import { gatherKeys } from "../../../crds/helpers/backup-keys.ts";
import type { BackupStatus } from "../../../crds/schemas/backup.ts";
import type { SecretKeyRef } from "../../../crds/schemas/fields.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { InvalidKeys, parseKeys, type Keyring } from "../../../lib/gel/dump/keys.ts";
import { hasStatus } from "../../../lib/kube/errors.ts";
import { SECRETS } from "../../../lib/kube/kinds.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import { Failure } from "../../failure.ts";
import { readText, shown } from "../../files.ts";

export interface KeyOptions {
  keyFile?: string;
}

/** The keys in `--key-file`, or else those that the cluster has for this Instance and Backup. */
export async function openKeyring(
  cluster: Cluster,
  { keyFile }: KeyOptions,
  instance: Instance | undefined,
  backup: BackupStatus = {},
): Promise<Keyring> {
  if (keyFile !== undefined) return readKeyFile(keyFile);
  const { keys, advice } = await gatherKeys(backup, [instance], (ref) => readSecret(cluster, ref));
  return { keys, advice: `${advice} Or give its file as --key-file.` };
}

async function readKeyFile(file: string): Promise<Keyring> {
  try {
    return { keys: await parseKeys(readText(file)), advice: `It is not in ${shown(file)}.` };
  } catch (error) {
    throw error instanceof InvalidKeys ? new Failure(`${shown(file)}: ${error.message}.`) : error;
  }
}

async function readSecret({ kube, namespace }: Cluster, { name, key }: SecretKeyRef): Promise<string> {
  const secret = await kube.get(SECRETS, { namespace, name }).catch((error: unknown) => {
    throw hasStatus(error, 403) ? new InvalidKeys(`you may not get it in namespace ${namespace}`) : error;
  });
  const value = secret?.data?.[key];
  if (value === undefined) throw new InvalidKeys("it does not exist");
  return Buffer.from(value, "base64").toString();
}
