import { isDeepStrictEqual } from "node:util";
import {
  BACKUPS,
  locationOf,
  type Backup,
  type BackupStatus,
  type Destination,
  type Instance,
} from "../../../crds/index.ts";
import { RECORD, recordOf, type DumpRecord } from "../../backups/record.ts";
import type { Scope } from "../../runtime/index.ts";
import type { Summary } from "../../worker/contract.ts";

/** The status of a Backup whose dump is complete. */
export function describeDump(
  { spec }: Backup,
  instance: Instance,
  destination: Destination,
  dump: Summary & { path: string },
): BackupStatus {
  const { path, taken, defect, encryptedTo } = dump;
  const asked = (spec.verify ?? instance.spec.backups?.verify ?? true) ? { result: "Pending" as const } : undefined;
  return {
    destination,
    path,
    location: locationOf(destination, path),
    lineage: dump.lineage,
    taken,
    completed: dump.completed ?? taken,
    bytes: dump.bytes,
    sha256: dump.sha256,
    revision: dump.revision,
    serverVersion: dump.serverVersion,
    rows: dump.rows,
    diskBytes: dump.diskBytes,
    encryptedTo,
    keySecretRef: encryptedTo === undefined ? undefined : instance.spec.backups?.encryption?.keySecretRef,
    verification: defect === undefined ? asked : { result: "Failed", time: taken, error: defect },
  };
}

/** Brings the Backup's record up to date with its status. */
export async function noteDump({ object, applier }: Scope<Backup>, known: BackupStatus): Promise<void> {
  const { instance, name, destination, path, sha256, verification } = known;
  const { name: backup, uid } = object.metadata;
  const record: DumpRecord = { backup, uid, instance, name, destination, path, sha256, verification };
  // The API server sorts a status's keys, so the texts may differ where the records do not.
  const text = JSON.stringify(record);
  if (isDeepStrictEqual(recordOf(object), JSON.parse(text))) return;
  await applier.patch(BACKUPS, object.metadata, { metadata: { uid, annotations: { [RECORD]: text } } });
}
