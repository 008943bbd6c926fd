import { BACKUPS, isComplete, nameEndingIn, shortHash } from "../../../../crds/index.ts";
import { lastHealth } from "../../../../lib/kube/index.ts";
import { createBackup, deleteWithFiles } from "../../../backups/objects.ts";
import { destinationFor } from "../../../jobs/destination.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled, Waiting } from "../../../runtime/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";
import type { Proposal } from "./proposal.ts";

/** A migration that fails is retried for days, and an old backup is no way back. */
export const FRESH_MS = 3_600_000;

/** Returns once there is a fresh, complete backup for this target. The state table names it before it is made. */
export async function requireBackup(scope: BranchScope, branch: ManagedBranch, { target }: Proposal): Promise<void> {
  destinationFor(
    undefined,
    branch.server.access.instance,
    `add backupFirst: false to spec.migrations of Branch ${scope.name} to migrate without a backup`,
  );
  const goal = goalOf(branch, target);
  const last = branch.record.backup;
  const earlier = last && scope.reader.get(BACKUPS, last.name);
  const isStale = Date.now() - Date.parse(earlier?.status?.completed ?? "") > FRESH_MS;
  const isCurrent = last?.goal === goal && !isStale && earlier?.metadata.deletionTimestamp === undefined;
  const name = isCurrent ? last.name : nameEndingIn(scope.name, `migration-${shortHash([goal, last?.name])}`);
  if (!isCurrent && earlier && !isComplete(earlier)) await deleteWithFiles(scope, earlier);
  await branch.update({ backup: { name, goal } });

  const backup = scope.reader.get(BACKUPS, name);
  if (backup && isComplete(backup)) {
    scope.status.set({ backup: name });
    return;
  }
  // A verification would hold the migrations up for as long as a restore takes.
  const spec = { instance: scope.object.spec.instance, name: branch.name, verify: false };
  if (!backup) await createBackup(scope, name, "migration", spec);
  const health = backup && lastHealth(backup);
  if (health?.state !== "stalled") throw new Waiting("BackingUp", `The migrations wait for Backup ${name}.`);
  throw new Stalled("BackupFailed", `The migrations wait for Backup ${name}, which failed. ${health.message}`);
}

/** The Backup that the migrations to a target have waited for, if any. */
export function backupFor(branch: ManagedBranch, target: string): string | undefined {
  const { backup } = branch.record;
  return backup?.goal === goalOf(branch, target) ? backup.name : undefined;
}

function goalOf(branch: ManagedBranch, target: string): string {
  return shortHash([branch.record.id, target]);
}
