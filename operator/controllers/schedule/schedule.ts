import { DEFAULT_KEEP } from "../../../crds/constants/defaults.ts";
import { RESERVED_PREFIX } from "../../../crds/constants/names.ts";
import { compactTime, nameEndingIn } from "../../../crds/helpers/backup-names.ts";
import { isComplete } from "../../../crds/helpers/backup-status.ts";
import { gelBranchName, shortHash, slugOf } from "../../../crds/helpers/names.ts";
import { BACKUPS, type Backup, type BackupPolicy } from "../../../crds/schemas/backup.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { listBranches } from "../../../lib/gel/branches.ts";
import { lastHealth } from "../../../lib/kube/conditions.ts";
import { isRefusal } from "../../../lib/kube/errors.ts";
import { timestampOf } from "../../../lib/kube/objects.ts";
import { nextRun } from "../../backups/cron.ts";
import { backupsOf, createBackup, deleteWithFiles } from "../../backups/objects.ts";
import { surplus, triggerOf } from "../../backups/retention.ts";
import { RECORDS, type BranchRecord } from "../../provision/managed-branch.ts";
import { topics } from "../../runtime/dependencies.ts";
import type { Pass } from "../../runtime/scope.ts";
import { taskKey } from "../../runtime/tasks.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";

/** The time up to which the schedule has been served. */
const SERVED_UNTIL = "backups-served-until";

/** What the Instance's status says of the schedule. It starts and deletes nothing. */
export async function reportSchedule(pass: Pass<Instance>, server: Server): Promise<void> {
  const policy = pass.object.spec.backups;
  pass.status.nextBackup = undefined;
  if (policy?.schedule === undefined) return void (pass.status.backedUpBranches = undefined);

  const now = new Date();
  const branches = await branchesToBackUp(pass, server);
  const known = new Map(pass.status.backedUpBranches?.map(({ name, since }) => [name, since]));
  pass.status.backedUpBranches = branches.map((name) => ({ name, since: known.get(name) ?? timestampOf(now) }));
  const next = runAfter(pass, policy, now);
  pass.status.nextBackup = timestampOf(next);
  pass.lookAgainAt(next.getTime());
}

/** Needs a server that answers and holds the Instance's data, and nothing else. */
export async function reconcileSchedule(pass: Pass<Instance>, policy: BackupPolicy): Promise<void> {
  const { metadata } = pass.object;
  using server = await reachServer(pass, { metadata, spec: { instance: pass.name } });
  // A Backup that is completed or verified may let an older one go.
  pass.dependOn(topics.partsOf(metadata));
  if (policy.schedule !== undefined) await pass.defer(() => serveSchedule(pass, server, policy));
  await prune(pass, policy);
}

function runAfter({ object }: Pass<Instance>, policy: BackupPolicy, time: Date): Date {
  return nextRun(policy, time, new Date(object.metadata.creationTimestamp ?? 0));
}

/** However many runs were missed, one makes up for them. */
async function serveSchedule(pass: Pass<Instance>, server: Server, policy: BackupPolicy): Promise<void> {
  const now = new Date();
  pass.lookAgainAt(runAfter(pass, policy, now).getTime());
  // Several Instances may stand for one external server, and must not use up each other's runs.
  const { spec, metadata } = pass.object;
  const served = await server.state.entry<string>(spec.external ? `${SERVED_UNTIL}/${metadata.uid}` : SERVED_UNTIL);
  // One without an entry of its own goes on from the server's.
  const last = spec.external && served.value === undefined ? await server.state.entry<string>(SERVED_UNTIL) : served;
  const due = last.value === undefined ? undefined : runAfter(pass, policy, new Date(last.value));
  if (due && due <= now) {
    for (const branch of await branchesToBackUp(pass, server)) {
      // One Backup that the API server refuses must not stop the other branches' for good.
      await backUp(pass, branch, due).catch((error: unknown) => {
        if (!isRefusal(error)) throw error;
        return pass.event("Warning", "BackupSkipped", `Branch ${branch} is not backed up: ${error.message}`);
      });
    }
  }
  if (served.value === undefined || (due && due <= now)) await served.save(now.toISOString());
}

async function branchesToBackUp(pass: Pass<Instance>, server: Server): Promise<string[]> {
  const records = await server.state.entries<BranchRecord>(RECORDS);
  // A `ttl` makes a preview only of a branch that its object made: one that it adopted is never dropped.
  const previews = pass.context.caches.branches
    .list(pass.namespace)
    .filter(
      ({ spec }) => spec.instance === pass.name && spec.ttl && !spec.protected && spec.deletionPolicy !== "Retain",
    )
    .filter((branch) => records.get(gelBranchName(branch))?.value?.createdBy === branch.metadata.uid)
    .map(gelBranchName);
  // What has a lost branch's name and is in no record is empty, and must not pass for its newest backup.
  const lost = [...records].flatMap(([name, { value }]) => (value?.lostBy && value.id === undefined ? [name] : []));
  return (await listBranches(await server.management()))
    .map(({ name }) => name)
    .filter((name) => !name.startsWith(RESERVED_PREFIX) && ![...previews, ...lost].includes(name))
    .sort();
}

/** The name follows from the run, so that an operator which is killed here makes no second one. */
async function backUp(pass: Pass<Instance>, branch: string, due: Date): Promise<void> {
  const words = `${pass.name}-${branch}`;
  const isPlain = slugOf(branch) === branch && !pass.name.includes("-") && words.length <= 46;
  const name = nameEndingIn(words, `${compactTime(due)}${isPlain ? "" : `-${shortHash([pass.name, branch], 6)}`}`);
  const earlier = backupsOf(pass, pass.name).filter(
    (backup) => triggerOf(backup) === "schedule" && backup.spec.name === branch && backup.metadata.name !== name,
  );
  const busy = earlier.find((backup) => isAtWork(pass, backup));
  if (busy) {
    const cause = `Backup ${busy.metadata.name} has not ended`;
    return pass.event("Warning", "BackupSkipped", `Branch ${branch} is not backed up this time: ${cause}.`);
  }
  await createBackup(pass, name, "schedule", { instance: pass.name, name: branch });
  for (const failed of earlier.filter((backup) => !isComplete(backup))) await deleteWithFiles(pass, failed);
}

/** A wait to try again does not count, nor a repeated verification: they could keep all later backups from being made. */
function isAtWork({ context }: Pass, backup: Backup): boolean {
  const { reason = "BackingUp" } = lastHealth(backup) ?? {};
  const isDumping = !isComplete(backup) && context.tasks.progress(taskKey(BACKUPS, backup)) !== undefined;
  return isDumping || reason === "BackingUp" || reason === "Verifying";
}

async function prune(pass: Pass<Instance>, { keep = DEFAULT_KEEP }: BackupPolicy): Promise<void> {
  const inUse = pass.context.caches.branches
    .list(pass.namespace)
    .flatMap(({ spec, status }) => [spec.from?.backup, spec.reset?.from?.backup, status?.backup]);
  for (const backup of surplus(backupsOf(pass, pass.name), keep)) {
    if (inUse.includes(backup.metadata.name)) continue;
    await pass.defer(async () => {
      await deleteWithFiles(pass, backup);
      await pass.event(
        "Normal",
        "Pruned",
        `Deleting Backup ${backup.metadata.name}, since ${keep} newer ones are kept.`,
      );
    });
  }
}
