import { isComplete, LABELS, type Backup } from "../../crds/index.ts";

export type Trigger = "schedule" | "migration" | "reset";

export function triggerOf({ metadata }: Backup): string | undefined {
  return metadata.labels?.[LABELS.trigger];
}

/** Complete and, if a verification was asked for, proven to restore. */
function isGood(backup: Backup): boolean {
  return isComplete(backup) && (backup.status.verification?.result ?? "Passed") === "Passed";
}

export function newestFirst(backups: Backup[]): Backup[] {
  return backups
    .map((backup) => ({ backup, time: Date.parse(backup.status?.taken ?? backup.metadata.creationTimestamp ?? "") }))
    .sort((a, b) => b.time - a.time || (a.backup.metadata.name < b.backup.metadata.name ? 1 : -1))
    .map(({ backup }) => backup);
}

/**
 * The backups that `keep` lets go. A branch that was made again has another lineage, so its backups never count
 * against those of its predecessor. Neither do bad ones against good ones, nor those before migrations against the
 * schedule's.
 */
export function surplus(backups: Backup[], keep: number): Backup[] {
  const series = new Map<string, Backup[]>();
  for (const backup of newestFirst(backups.filter(isRotated))) {
    const { lineage, destination } = backup.status ?? {};
    const key = JSON.stringify([lineage, triggerOf(backup), destination?.s3?.bucket, destination?.volumeClaimName]);
    series.set(key, [...(series.get(key) ?? []), backup]);
  }
  return [...series.values()].flatMap((all) => {
    const distinct = all.filter((backup, index) => !all.slice(0, index).some((newer) => supersedes(newer, backup)));
    const kept = [...distinct.slice(0, keep), ...distinct.filter(isGood).slice(0, keep)];
    return all.filter((backup) => !kept.includes(backup));
  });
}

/** The operator never sets `Retain`, so whoever did wants this one to stay. */
function isRotated(backup: Backup): boolean {
  return triggerOf(backup) !== undefined && backup.spec.deletionPolicy !== "Retain" && isComplete(backup);
}

/** A migration that keeps failing gets a new backup every hour, which must not push out those of earlier ones. */
function supersedes(newer: Backup, older: Backup): boolean {
  return triggerOf(older) === "migration" && isGood(newer) && newer.status?.revision === older.status?.revision;
}

/** When each branch's last good backup was taken. */
export function lastGoodBackups(
  backups: Backup[],
): { namespace: string; instance: string; branch: string; taken: string }[] {
  const last = newestFirst(backups.filter(isGood))
    .reverse()
    .map(({ metadata: { namespace }, status: { instance = "", name = "", taken = "" } = {} }) => {
      return [`${namespace}/${instance}/${name}`, { namespace, instance, branch: name, taken }] as const;
    });
  return [...new Map(last).values()];
}
