import { InvalidKeys, parseKeys, type Key, type Keyring } from "../../lib/gel/dump/keys.ts";
import type { BackupStatus } from "../schemas/backup.ts";
import type { SecretKeyRef } from "../schemas/fields.ts";
import type { Instance } from "../schemas/instance.ts";

/**
 * The keys of a dump may be in the Secret that its Backup has noted, or in those that the Instances name now. A Secret
 * that cannot be used only shows in the advice, since the dump may not need it. `read` throws `InvalidKeys` for one.
 */
export async function gatherKeys(
  backup: BackupStatus,
  instances: (Instance | undefined)[],
  read: (ref: SecretKeyRef) => Promise<string>,
): Promise<Keyring> {
  const named = [...instances.map((instance) => instance?.spec.backups?.encryption?.keySecretRef), backup.keySecretRef];
  const refs = new Map(named.flatMap((ref) => (ref ? [[`Secret ${ref.name}, key ${ref.key}`, ref] as const] : [])));
  const keys: Key[] = [];
  const problems: string[] = [];
  for (const [label, ref] of refs) {
    try {
      keys.push(...(await parseKeys(await read(ref))));
    } catch (error) {
      if (!(error instanceof InvalidKeys)) throw error;
      problems.push(`${label}: ${error.message}.`);
    }
  }
  const [place = "a Secret, and name that in the Instance's spec.backups.encryption"] = refs.keys();
  return { keys, advice: [`Add its identity to ${place}.`, ...problems].join(" ") };
}
