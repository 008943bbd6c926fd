// Which dump a Backup stands for. A tool such as Velero brings an object back with its annotations, and no status.
import { isComplete, isRestoredByVelero, OWN_ANNOTATIONS, type Backup, type BackupStatus } from "../../crds/index.ts";
import { triggerOf } from "./retention.ts";

export const RECORD = OWN_ANNOTATIONS.dump;

export interface DumpRecord extends Pick<
  BackupStatus,
  "instance" | "name" | "destination" | "path" | "sha256" | "verification"
> {
  /** The object's name, so that the record means nothing in a manifest that was copied under another. */
  backup: string;
  /** The only object that may take the dump. Absent until the operator has seen one. */
  uid?: string;
}

export function recordOf({ metadata }: Backup): DumpRecord | undefined {
  const text = metadata.annotations?.[RECORD];
  if (text === undefined) return undefined;
  try {
    const record = JSON.parse(text) as DumpRecord;
    return record.backup === metadata.name ? record : undefined;
  } catch {
    return { backup: metadata.name, uid: "unknown" };
  }
}

/** It has stood for a dump before, and its status does not yet say for which. It must never take another. */
export function hasComeBack(backup: Backup): boolean {
  const { metadata, status } = backup;
  if (isComplete({ status })) return false;
  const record = recordOf(backup);
  if (record) return record.sha256 !== undefined || (record.uid ?? metadata.uid) !== metadata.uid;
  // Release 0.1 wrote no record. The operator's own Backups now have one from the start.
  const isUnseen = metadata.annotations?.[RECORD] === undefined && status?.instance === undefined;
  return isUnseen && (triggerOf(backup) !== undefined || isRestoredByVelero(metadata));
}
