import type { BackupStatus } from "../schemas/backup.ts";

/** Its dump and manifest are stored. A verification may still be to come. */
export function isComplete<T extends { status?: BackupStatus }>(
  backup: T | undefined,
): backup is T & { status: { sha256: string } } {
  return backup?.status?.sha256 !== undefined;
}
