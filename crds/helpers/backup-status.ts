import type { Backup, BackupStatus } from "../schemas/backup.ts";

/** Its dump and manifest are stored. A verification may still be to come. */
export function isComplete<T extends { status?: BackupStatus }>(
  backup: T | undefined,
): backup is T & { status: { sha256: string } } {
  return backup?.status?.sha256 !== undefined;
}

/** Complete and, if a verification was asked for, proven to restore. */
export function isGood(backup: Backup): boolean {
  return isComplete(backup) && (backup.status.verification?.result ?? "Passed") === "Passed";
}

export function newestFirst(backups: Backup[]): Backup[] {
  return backups
    .map((backup) => ({ backup, time: Date.parse(backup.status?.taken ?? backup.metadata.creationTimestamp ?? "") }))
    .sort((a, b) => b.time - a.time || (a.backup.metadata.name < b.backup.metadata.name ? 1 : -1))
    .map(({ backup }) => backup);
}

/** Of one branch, by its name in Gel, or of any. */
export function lastGoodBackup(backups: Backup[], instance: string, branch?: string): Backup | undefined {
  const isWanted = ({ status }: Backup): boolean =>
    status?.instance === instance && (branch === undefined || status.name === branch);
  return newestFirst(backups.filter(isWanted).filter(isGood))[0];
}
