import { isComplete, isGood, LABELS, newestFirst, type Backup } from "../../crds/index.ts";

export type Trigger = "schedule" | "migration" | "reset";

export function triggerOf({ metadata }: Backup): string | undefined {
  return metadata.labels?.[LABELS.trigger];
}

/** Good, or nothing is known against it and its verification had no disk space. */
function isUsable(backup: Backup): boolean {
  return isGood(backup) || isUnverified(backup);
}

export function isUnverified({ status }: Backup): boolean {
  return status?.verification?.result === "Skipped";
}

function hasRows({ status }: Backup): boolean {
  return status?.rows !== 0;
}

/**
 * The backups that `keep` lets go. A branch that was made again has another lineage, so its backups never count
 * against those of its predecessor. Neither do bad or unverified ones against good ones, empty ones against those
 * with rows, nor those before migrations against the schedule's.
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
    const kept = [distinct, distinct.filter(hasRows)]
      .flatMap((some) => [some, some.filter(isUsable), some.filter(isGood)])
      .flatMap((some) => some.slice(0, keep));
    return all.filter((backup) => !kept.includes(backup));
  });
}

/** The operator never sets `Retain`, so whoever did wants this one to stay. */
function isRotated(backup: Backup): boolean {
  return triggerOf(backup) !== undefined && backup.spec.deletionPolicy !== "Retain" && isComplete(backup);
}

/** A migration that keeps failing gets a new backup every hour, which must not push out those of earlier ones. */
function supersedes(newer: Backup, older: Backup): boolean {
  const isAsGood = isGood(newer) && (hasRows(newer) || !hasRows(older));
  return triggerOf(older) === "migration" && isAsGood && newer.status?.revision === older.status?.revision;
}

export interface LastBackup {
  namespace: string;
  instance: string;
  branch: string;
  taken: string;
  isUnverified: boolean;
}

/** Each branch's last good backup. */
export function lastGoodBackups(backups: Backup[]): LastBackup[] {
  return lastOfEachBranch(backups.filter(isGood));
}

/** The same, where one counts whose verification had no disk space. */
export function lastUsableBackups(backups: Backup[]): LastBackup[] {
  return lastOfEachBranch(backups.filter(isUsable));
}

function lastOfEachBranch(backups: Backup[]): LastBackup[] {
  const last = new Map<string, LastBackup>();
  for (const backup of newestFirst(backups).reverse()) {
    const { namespace } = backup.metadata;
    const { instance = "", name: branch = "", taken = "" } = backup.status ?? {};
    last.set(`${namespace}/${instance}/${branch}`, {
      namespace,
      instance,
      branch,
      taken,
      isUnverified: isUnverified(backup),
    });
  }
  return [...last.values()];
}
