import {
  BACKUPS,
  BRANCHES,
  compactTime,
  DEFAULT_KEEP,
  isComplete,
  nameEndingIn,
  shortHash,
  slugOf,
  type Backup,
  type BackupPolicy,
  type Instance,
} from "../../../crds/index.ts";
import { isRefusal, lastHealth } from "../../../lib/kube/index.ts";
import { backupsOf, createBackup, deleteWithFiles } from "../../backups/objects.ts";
import { hasComeBack } from "../../backups/record.ts";
import { surplus, triggerOf } from "../../backups/retention.ts";
import { branchesToBackUp, hasSchedule, lostBranches, runAfter } from "../../backups/schedule.ts";
import { taskKey, topics, type Scope } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";

/** The time up to which the schedule has been served. */
const SERVED_UNTIL = "backups-served-until";

/** Needs a server that answers and holds the Instance's data, and nothing else. */
export async function reconcileSchedule(scope: InstanceScope, policy: BackupPolicy): Promise<void> {
  using server = await reachServer(scope, scope.name);
  // A Backup that is completed or verified may let an older one go.
  scope.reader.dependOn(topics.partsOf(scope.object.metadata));
  if (hasSchedule(policy)) await scope.status.attempt(() => serveSchedule(scope, server, policy));
  await prune(scope, policy);
}

/** However many runs were missed, one makes up for them. */
async function serveSchedule(scope: InstanceScope, server: Server, policy: BackupPolicy): Promise<void> {
  const now = new Date();
  scope.status.requeueAt(runAfter(scope, policy, now).getTime());
  // Several Instances may stand for one external server, and must not use up each other's runs.
  const { spec, metadata } = scope.object;
  const served = await server.state.entry<string>(spec.external ? `${SERVED_UNTIL}/${metadata.uid}` : SERVED_UNTIL);
  const due = served.value === undefined ? undefined : runAfter(scope, policy, new Date(served.value));
  if (due && due <= now) {
    for (const branch of await branchesToBackUp(scope, server)) {
      // One Backup that the API server refuses must not stop the other branches' for good.
      await backUp(scope, branch, due).catch((error: unknown) => {
        if (!isRefusal(error)) throw error;
        return scope.event("Warning", "BackupSkipped", `Branch ${branch} is not backed up: ${error.message}`);
      });
    }
  }
  if (served.value === undefined || (due && due <= now)) await served.save(now.toISOString());
}

/** The name follows from the run, so that an operator which is killed here makes no second one. */
async function backUp(scope: Scope<Instance>, branch: string, due: Date): Promise<void> {
  const words = `${scope.name}-${branch}`;
  const isPlain = slugOf(branch) === branch && !scope.name.includes("-") && words.length <= 46;
  const name = nameEndingIn(words, `${compactTime(due)}${isPlain ? "" : `-${shortHash([scope.name, branch], 6)}`}`);
  const earlier = backupsOf(scope, scope.name).filter(
    (backup) => triggerOf(backup) === "schedule" && backup.spec.name === branch && backup.metadata.name !== name,
  );
  const busy = earlier.find((backup) => !hasComeBack(backup) && isAtWork(scope, backup));
  if (busy) {
    const cause = `Backup ${busy.metadata.name} has not ended`;
    return scope.event("Warning", "BackupSkipped", `Branch ${branch} is not backed up this time: ${cause}.`);
  }
  await createBackup(scope, name, "schedule", { instance: scope.name, name: branch });
  for (const failed of earlier.filter((backup) => !isComplete(backup))) await deleteWithFiles(scope, failed);
}

/** A wait to try again does not count, nor a repeated verification: they could keep all later backups from being made. */
function isAtWork({ context }: Scope, backup: Backup): boolean {
  const { reason = "BackingUp" } = lastHealth(backup) ?? {};
  const isDumping = !isComplete(backup) && context.tasks.progress(taskKey(BACKUPS, backup)) !== undefined;
  return isDumping || reason === "BackingUp" || reason === "Verifying";
}

async function prune(scope: InstanceScope, { keep = DEFAULT_KEEP }: BackupPolicy): Promise<void> {
  const inUse = scope.reader
    .list(BRANCHES)
    .flatMap(({ spec, status }) => [spec.from?.backup, spec.reset?.from?.backup, status?.backup]);
  // Whoever has lost a branch is about to choose among its backups.
  const lost = lostBranches(scope, scope.name);
  const backups = backupsOf(scope, scope.name).filter(({ spec }) => !lost.includes(spec.name ?? ""));
  for (const backup of surplus(backups, keep)) {
    if (inUse.includes(backup.metadata.name)) continue;
    await scope.status.attempt(async () => {
      await deleteWithFiles(scope, backup);
      await scope.event(
        "Normal",
        "Pruned",
        `Deleting Backup ${backup.metadata.name}, since ${keep} newer ones are kept.`,
      );
    });
  }
}
