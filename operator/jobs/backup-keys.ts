import { gatherKeys } from "../../crds/helpers/backup-keys.ts";
import { INSTANCES, type BackupStatus, type Instance, type SecretKeyRef } from "../../crds/index.ts";
import { InvalidKeys, parseKeys, type Keyring } from "../../lib/gel/dump/keys.ts";
import { Stalled, type Scope } from "../runtime/index.ts";

const FIELD = "spec.backups.encryption";

/** The public key for an Instance's new backups, if it encrypts them. It throws rather than give none. */
export async function recipientFor({ reader }: Scope, { spec }: Instance): Promise<string | undefined> {
  const ref = spec.backups?.encryption?.keySecretRef;
  if (!ref) return undefined;
  try {
    const [first] = await parseKeys(await reader.secretValue(ref, FIELD));
    return first.recipient;
  } catch (error) {
    if (!(error instanceof InvalidKeys)) throw error;
    throw new Stalled("InvalidSecret", `Secret ${ref.name}, key ${ref.key}: ${error.message}.`);
  }
}

/** `target` is the Instance that the dump is to be restored to. */
export function keyringFor({ reader }: Scope, backup: BackupStatus, target?: Instance): Promise<Keyring> {
  const origin = backup.instance === undefined ? undefined : reader.get(INSTANCES, backup.instance);
  const read = (ref: SecretKeyRef): Promise<string> =>
    reader.secretValue(ref, FIELD).catch((error: unknown) => {
      if (!(error instanceof Stalled)) throw error;
      throw new InvalidKeys(error.reason === "SecretNotFound" ? "it does not exist" : "it is empty or not text");
    });
  return gatherKeys(backup, [target, origin], read);
}
