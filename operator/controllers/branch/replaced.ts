// What a reset replaces can be had back, unless it was a preview's.
import {
  BACKUPS,
  isComplete,
  nameEndingIn,
  replacedIdOf,
  REQUESTS,
  shortHash,
  type Branch,
} from "../../../crds/index.ts";
import { lastHealth, timestampOf } from "../../../lib/kube/index.ts";
import { createBackup, deleteWithFiles } from "../../backups/objects.ts";
import type { BranchRecord, BranchTask, ManagedBranch } from "../../provision/managed-branch.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import type { BootstrapSource } from "./bootstrap.ts";

const DAY_MS = 86_400_000;
/** For a branch whose backup has failed, so that someone has time to notice. */
const DAYS_WITHOUT_BACKUP = 30;
const POLL_MS = 250;
/** How long the backup before a reset may get nowhere. */
const BACKUP_PATIENCE_MS = 30_000;

/**
 * Gives what the record says of the branch that is about to be replaced. That is kept even where it has a backup,
 * which lacks the rows that were written during the dump.
 */
export async function keepWayBack(
  scope: Scope<Branch>,
  task: BranchTask,
  token: string,
): Promise<Partial<BranchRecord>> {
  const { branch } = task;
  const id = await branch.currentId();
  // A branch that cannot be read may be why it is being restored.
  const isDisposable = branch.isPreviewOf(scope.object) || (await branch.isEmpty().catch(() => false));
  if (id === undefined || isDisposable) return {};

  const backup = branch.server.access.instance.spec.backups && (await backUp(scope, task, token));
  const days = branch.server.access.instance.spec.backups && backup === undefined ? DAYS_WITHOUT_BACKUP : 1;
  return {
    replaced: [
      ...(branch.record.replaced ?? []),
      { id, token, time: timestampOf(Date.now()), until: timestampOf(Date.now() + days * DAY_MS), backup },
    ],
  };
}

/** Gives the Backup's name. A restore needs only its own dump and a server, so it goes on if this one fails. */
async function backUp(scope: Scope<Branch>, task: BranchTask, token: string): Promise<string | undefined> {
  const { branch } = task;
  const name = nameEndingIn(scope.name, `reset-${shortHash([branch.record.id, token])}`);
  task.report(`Backing up branch ${branch.name} before it is replaced.`);
  await createBackup(scope, name, "reset", { instance: scope.object.spec.instance, name: branch.name, verify: false });
  let patientUntil = Date.now() + BACKUP_PATIENCE_MS;
  for (;;) {
    await branch.server.pause(POLL_MS);
    const backup = scope.context.caches.of(BACKUPS).get({ namespace: scope.namespace, name });
    const health = backup && lastHealth(backup);
    if (isComplete(backup)) return name;
    if (health?.reason === "BackingUp") patientUntil = Date.now() + BACKUP_PATIENCE_MS;
    if (health?.state !== "stalled" && Date.now() < patientUntil) continue;

    // Another attempt would dump the replacement under this name.
    if (backup) await deleteWithFiles(scope, backup);
    const problem = `Branch ${branch.name} is replaced without a backup, so it is kept for ${DAYS_WITHOUT_BACKUP} days.`;
    await scope.event("Warning", "BackupFailed", `${problem} ${health?.message ?? ""}`.trim());
    return undefined;
  }
}

/** For `reset.undo`. The branch only has to get its name back. */
export async function replacedSource(branch: ManagedBranch, undo: string): Promise<BootstrapSource> {
  const replaced = branch.record.replaced?.find(({ token }) => replacedIdOf(token) === undo);
  const kept = (await branch.server.branches()).find(({ id }) => id === replaced?.id);
  if (!replaced || !kept) {
    const way = "status.replaced lists those that are. Restore a backup instead.";
    throw new Stalled("RestoreFailed", `No replaced branch ${undo} is kept. ${way}`);
  }
  return {
    words: `as it was before the reset of ${replaced.time}`,
    isBlank: false,
    isRestore: true,
    fill: () => Promise.resolve({ builtAs: kept.name, keepsSecrets: true, dumped: {} }),
  };
}

/** Reports the branches that are kept, after it has dropped those that someone has given up. */
export async function reportReplaced(scope: BranchScope, branch: ManagedBranch): Promise<void> {
  const givenUp = scope.request(REQUESTS.dropReplaced)?.split(",") ?? [];
  const names = new Map(branch.record.replaced && (await branch.server.branches()).map(({ id, name }) => [id, name]));
  const kept: NonNullable<BranchRecord["replaced"]> = [];
  for (const replaced of branch.record.replaced ?? []) {
    const name = names.get(replaced.id);
    if (!name?.startsWith(branch.previous)) continue;
    if (givenUp.includes(replacedIdOf(replaced.token))) await branch.server.dropBranch(name);
    else kept.push(replaced);
  }
  await branch.update({ replaced: kept.length > 0 ? kept : undefined });

  const due = kept.filter(({ until }) => Date.parse(until) > Date.now());
  for (const { until } of due) scope.status.requeueAt(Date.parse(until));
  const shown = due.map(({ token, time, until, backup }) => ({ id: replacedIdOf(token), time, until, backup }));
  scope.status.set({ replaced: shown.length > 0 ? shown : undefined });
}
