import type { Branch, JournalEntry } from "../../../crds/index.ts";
import type { BranchRecord, BranchTask, ManagedBranch } from "../../provision/managed-branch.ts";
import { provision } from "../../provision/pipeline.ts";
import { swapIn } from "../../provision/swap.ts";
import { Interrupted, Superseded, Waiting, type NotReady, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { dropLogins } from "../../server/branch-logins.ts";
import type { BootstrapSource } from "./bootstrap.ts";
import { configureRestored } from "./config/restored.ts";
import { noteFailedRecovery, refuseFailedRecovery } from "./failed-recovery.ts";
import { isOnOtherData, recordOfSuccessor, setStrangerAside } from "./lost.ts";
import { recordOfRestore } from "./migrations/restore-approval.ts";
import { keepWayBack } from "./replaced.ts";
import { requesterOfReset } from "./requester.ts";
import { workOn } from "./task.ts";

interface Purpose {
  /** Of the reset that asks for it. Without one, only a branch that has no schema is replaced. */
  token?: string;
  /** The branch that the object had is gone, and whatever has its name is someone else's. */
  isLost?: boolean;
}

/** Starts the task that builds the branch aside and swaps it in. */
export function rebuild(
  scope: BranchScope,
  branch: ManagedBranch,
  source: BootstrapSource,
  purpose: Purpose = {},
): NotReady {
  const isReset = purpose.token !== undefined;
  const isRecovery = !isReset && source.reason === "Recovering";
  if (isRecovery) refuseFailedRecovery(scope, branch);
  return scope.task.start(
    workOn(branch, {
      reason: source.reason ?? (isReset ? "Resetting" : "Creating"),
      message: `Building branch ${branch.name} ${source.words}.`,
      goal: source.goal,
      needsNoMigrations: source.isRestore,
      run: (task) =>
        buildAndSwap(scope, task, source, purpose).catch(async (error: unknown) => {
          if (isRecovery) await noteFailedRecovery(scope, task, error);
          // A stall would end the wait of whoever has asked for the reset.
          throw isReset && error instanceof Interrupted ? new Waiting("Retrying", error.message) : error;
        }),
    }),
  );
}

async function buildAndSwap(
  scope: Scope<Branch>,
  task: BranchTask,
  source: BootstrapSource,
  { token, isLost = false }: Purpose,
): Promise<void> {
  const { object } = scope;
  const { branch } = task;
  const journal: JournalEntry = {
    kind: source.isRestore ? "restore" : token === undefined ? "creation" : "reset",
    time: new Date().toISOString(),
    source: source.words,
    unverified: token === undefined ? undefined : await requesterOfReset(scope),
  };
  return provision(task, source, async (builtAs, { dumped, keepsSecrets }) => {
    if (dumped) await configureRestored(scope, branch, builtAs, dumped);
    // The state table is JSON, which has no `undefined`.
    const restore = dumped
      ? await recordOfRestore(object, branch, builtAs, token)
      : { restoredBy: null, restore: null };
    const wayBack = token === undefined || isLost ? {} : await keepWayBack(scope, task, token);

    // The spec may have been taken back, or the branch protected, while it was being built.
    task.stopIfChanged();
    if (token === undefined && !(await branch.isEmpty())) throw new Superseded();
    if (isLost) await setStrangerAside(scope, branch);
    if (isOnOtherData(object, branch)) await dropLogins(branch);

    const record: Partial<BranchRecord> = {
      ...(branch.record.id === undefined && (await branch.isEmpty()) && { createdBy: object.metadata.uid }),
      ...(isLost && recordOfSuccessor(object)),
      ...(token !== undefined && {
        usedTokens: [...branch.record.usedTokens, token],
        resetAt: new Date().toISOString(),
      }),
      ...restore,
      ...wayBack,
      hasSchema: false,
      accountedFor: null,
      unfinished: source.isBlank,
      search: null,
      failedRecovery: null,
    };
    // A branch that someone makes under this name during a plain creation is not ours to replace.
    const replaces = token !== undefined || (await branch.currentId()) !== undefined;
    const backup = record.replaced?.at(-1)?.backup;
    await swapIn(branch, { builtAs, replaces, then: record, journal: { ...journal, backup } });
    const secrets = `${keepsSecrets ? "with" : "without"} its secrets`;
    if (dumped?.location) await scope.event("Normal", "Restored", `Restored ${dumped.location} ${secrets}.`);
  });
}
