// How full the disk is, and how the backups stand.
import { lastGoodBackup } from "../../../crds/helpers/backup-status.ts";
import type { Backup } from "../../../crds/schemas/backup.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { formatBytes } from "../../../lib/kube/quantity.ts";
import { age } from "../../terminal/table.ts";

/** For the Instance, or for one branch by its name in Gel. `backups` is absent if the user may not list them. */
export function upkeepFacts(
  instance: Instance,
  backups: Backup[] | undefined,
  branch?: string,
): Record<string, string | undefined> {
  return {
    Disk: describeDisk(instance, branch),
    "Last backup": backups && describeBackup(lastGoodBackup(backups, instance.metadata.name, branch)),
    "Next backup": describeNext(instance, branch),
  };
}

function describeDisk({ status }: Instance, branch: string | undefined): string | undefined {
  if (!status?.disk) return undefined;
  const { usedBytes, usableBytes } = status.disk;
  const share = `${Math.round((100 * usedBytes) / usableBytes)}% of ${formatBytes(usableBytes)} used`;
  return branch === undefined ? share : `${share}, by all the Instance's branches`;
}

function describeBackup(backup: Backup | undefined): string {
  if (!backup) return "none that is good";
  const { taken, verification } = backup.status ?? {};
  return `${backup.metadata.name}, ${age(taken) ?? ""} ago, ${verification ? "verified" : "not verified"}`;
}

function describeNext({ spec, status }: Instance, branch: string | undefined): string {
  if (!spec.backups) return "none, since the Instance has no spec.backups.destination";
  const isScheduled = branch === undefined || status?.backedUpBranches?.some(({ name }) => name === branch);
  const next = isScheduled ? status?.nextBackup : undefined;
  if (next === undefined) return "none is scheduled";
  return `${next}, ${Date.parse(next) > Date.now() ? `in ${age(next) ?? ""}` : "overdue"}`;
}
