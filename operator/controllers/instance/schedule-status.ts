import { BACKUPS, lastGoodBackup, newestFirst, type Backup, type BackupPolicy } from "../../../crds/index.ts";
import { lastHealth, timestampOf } from "../../../lib/kube/index.ts";
import { backupsOf } from "../../backups/objects.ts";
import { hasComeBack } from "../../backups/record.ts";
import { isUnverified, triggerOf } from "../../backups/retention.ts";
import { branchesToBackUp, hasSchedule, runAfter } from "../../backups/schedule.ts";
import { recipientFor } from "../../jobs/backup-keys.ts";
import { openDestination } from "../../jobs/destination.ts";
import { Stalled, topics } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import type { Server } from "../../server/server.ts";

/** What the Instance's status says of the schedule. It starts and deletes nothing. */
export async function reportSchedule(scope: InstanceScope, server: Server): Promise<void> {
  const policy = scope.object.spec.backups;
  const lastBackup = lastGoodBackup(scope.reader.list(BACKUPS), scope.name)?.status?.taken;
  scope.status.set({ lastBackup, nextBackup: undefined, ...(!hasSchedule(policy) && { backedUpBranches: undefined }) });
  if (!hasSchedule(policy)) return;

  scope.reader.dependOn(topics.idle(server.key));
  const now = new Date();
  const branches = await branchesToBackUp(scope, server);
  const known = new Map(scope.object.status?.backedUpBranches?.map(({ name, since }) => [name, since]));
  scope.status.set({
    backedUpBranches: branches.map((name) => ({ name, since: known.get(name) ?? timestampOf(now) })),
  });
  const next = runAfter(scope, policy, now);
  scope.status.set({ nextBackup: timestampOf(next) });
  scope.status.requeueAt(next.getTime());

  await warnOfDestination(scope, policy);
  const scheduled = newestFirst(backupsOf(scope, scope.name)).filter(
    (backup) => triggerOf(backup) === "schedule" && !hasComeBack(backup),
  );
  for (const name of branches)
    warnOfTrouble(
      scope,
      scheduled.find(({ spec }) => spec.name === name),
    );
}

/** A missing Secret or PVC would otherwise show only at night. */
async function warnOfDestination(scope: InstanceScope, { destination }: BackupPolicy): Promise<void> {
  try {
    await openDestination(scope, destination);
    await recipientFor(scope, scope.object);
  } catch (error) {
    if (!(error instanceof Stalled)) throw error;
    scope.status.warn(`No backup can be taken. ${error.message}`);
  }
}

function warnOfTrouble({ status }: InstanceScope, last: Backup | undefined): void {
  if (!last) return;
  const subject = `The last scheduled backup of branch ${last.spec.name ?? ""}`;
  const health = lastHealth(last);
  if (health?.state === "stalled") status.warn(`${subject} says ${health.reason}. See Backup ${last.metadata.name}.`);
  else if (isUnverified(last)) status.warn(`${subject} was not verified, for lack of disk space.`);
}
