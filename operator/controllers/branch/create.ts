import { isRestore, shortHash, type Branch, type Origin } from "../../../crds/index.ts";
import type { BranchRecord, ManagedBranch } from "../../provision/managed-branch.ts";
import { provision } from "../../provision/pipeline.ts";
import { swapIn } from "../../provision/swap.ts";
import { Stalled, Superseded } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { dropLogins } from "../../server/branch-logins.ts";
import { bootstrapSourceFor, type BootstrapSource } from "./bootstrap.ts";
import { configureRestored } from "./config/restored.ts";
import { branchLost, isLost, recordOfSuccessor, setStrangerAside } from "./lost.ts";
import { recordOfRestore } from "./migrations/restore-approval.ts";
import type { LoadWanted } from "./migrations/wanted.ts";
import { workOn } from "./task.ts";

const TOKENS_IN_STATUS = 100;

/** Adopts the branch if it exists, and starts building it if not. */
export async function ensureBranchExists(scope: BranchScope, branch: ManagedBranch, wanted: LoadWanted): Promise<void> {
  const id = await branch.currentId();
  if (id === undefined) throw await buildMissing(scope, branch, wanted);

  const { spec, metadata, status } = scope.object;
  const known = branch.record.id;
  const isNewToIt = known === undefined || (status?.applied === undefined && branch.record.createdBy !== metadata.uid);
  // Every new server has an empty `main`. To adopt that would pass for a restore.
  if (isNewToIt && isRestore(spec.from) && (await branch.isEmpty()))
    throw await restoreOverEmpty(scope, branch, wanted);

  const unrestored = isRestore(spec.from) ? " It has a schema, so spec.from was not restored: use spec.reset." : "";
  if (id === known && !(isNewToIt && unrestored)) return;
  // An object whose migrations cannot be read takes nothing over, and so cannot drop it either.
  if (!isRestore(resetOrigin(scope.object, branch))) await wanted();
  if (id !== known) await branch.update({ id, createdBy: undefined, unfinished: undefined });
  const message = `Adopted branch ${branch.name}, which already existed.${unrestored}`;
  await scope.event(unrestored ? "Warning" : "Normal", "Adopted", message);
}

async function restoreOverEmpty(scope: BranchScope, branch: ManagedBranch, wanted: LoadWanted): Promise<Error> {
  const { spec, metadata } = scope.object;
  // The Backup that `from` names may have gone with an earlier cluster, so a pending restore comes first.
  const token = isRestore(spec.reset?.from) ? pendingToken(scope.object, branch) : undefined;
  const source = await bootstrapSourceFor(scope, branch, token === undefined ? spec.from : spec.reset?.from, wanted);
  const then = { createdBy: metadata.uid };
  return rebuild(scope, branch, source, { reason: "Creating", overEmpty: true, token, then });
}

async function buildMissing(scope: BranchScope, branch: ManagedBranch, wanted: LoadWanted): Promise<Error> {
  const { spec, metadata } = scope.object;
  const wasDropped = branch.record.id !== undefined;
  const token = pendingToken(scope.object, branch);
  const resetFrom = token === undefined ? undefined : spec.reset?.from;
  if (wasDropped && spec.protected && !isRestore(resetFrom)) {
    const way =
      "Restore it with gelctl backup restore, or unset spec.protected to have it made again without its data.";
    throw new Stalled("BranchLost", `Branch ${branch.name} has been dropped or renamed outside the operator. ${way}`);
  }
  const source = await bootstrapSourceFor(scope, branch, resetFrom ?? spec.from, wanted);
  // A protected one stays lost until it is restored.
  if (wasDropped && !spec.protected) {
    await scope.event(
      "Warning",
      "BranchLost",
      `Branch ${branch.name} was dropped outside the operator, and is made again.`,
    );
    await branch.update({ id: undefined });
  }
  return rebuild(scope, branch, source, { reason: "Creating", token, then: { createdBy: metadata.uid } });
}

/** Only a reset replaces a lost branch. There is nothing left to protect, so a protected one takes it too. */
export async function replaceLost(scope: BranchScope, branch: ManagedBranch, wanted: LoadWanted): Promise<Error> {
  const { spec, status } = scope.object;
  const token = pendingToken(scope.object, branch);
  const origin = resetOrigin(scope.object, branch);
  // One that protection had refused before the loss is no answer to it.
  const wasRefused = spec.protected && token === status?.refusedResetToken;
  if (token === undefined || wasRefused) return branchLost(scope, branch);
  const source = await bootstrapSourceFor(scope, branch, origin, wanted);
  return rebuild(scope, branch, source, { reason: "Resetting", token, then: recordOfSuccessor(scope.object) });
}

export async function resetIfAsked(scope: BranchScope, branch: ManagedBranch, wanted: LoadWanted): Promise<void> {
  const token = pendingToken(scope.object, branch);
  const isRefused = token !== undefined && scope.object.spec.protected;
  scope.status.set({ refusedResetToken: isRefused ? token : undefined });
  if (token === undefined) return;
  if (isRefused) {
    const way = "Take the token back, or unset spec.protected to go ahead and lose the data.";
    const problem = `spec.reset asks to rebuild branch ${branch.name}, which is protected.`;
    // The migrations go on meanwhile.
    scope.status.block(new Stalled("Protected", `${problem} ${way}`));
    return;
  }
  const origin = resetOrigin(scope.object, branch);
  if (origin?.time !== undefined) await refuseOnceFuture(branch, token, origin.time);
  const source = await bootstrapSourceFor(scope, branch, origin, wanted);
  throw rebuild(scope, branch, source, { reason: "Resetting", token });
}

/** A recovery refuses a future time. When that time comes, the reset must not replace the branch with nobody watching. */
async function refuseOnceFuture(branch: ManagedBranch, token: string, time: string): Promise<void> {
  const asked = shortHash([token, time]);
  if (Date.parse(time) > Date.now()) await branch.update({ futureReset: asked });
  else if (branch.record.futureReset === asked) {
    const way = "Correct the time and its zone, or give a new token.";
    throw new Stalled("RecoveryFailed", `${time} was in the future when this reset was asked for. ${way}`);
  }
}

/** The status keeps the used tokens too, since the state table is lost with the data. */
export function reportTokens(scope: BranchScope, branch: ManagedBranch): void {
  const used = branch.record.usedTokens.slice(-TOKENS_IN_STATUS);
  scope.status.set({ usedResetTokens: used.length > 0 ? used : undefined });
  if (pendingToken(scope.object, branch) === undefined)
    scope.status.set({ resetToken: scope.object.spec.reset?.token });
}

export function pendingToken({ spec }: Branch, branch: ManagedBranch): string | undefined {
  const token = spec.reset?.token;
  return token === undefined || branch.record.usedTokens.includes(token) ? undefined : token;
}

/** What a pending reset rebuilds the branch from. */
function resetOrigin(object: Branch, branch: ManagedBranch): Origin | undefined {
  return pendingToken(object, branch) === undefined ? undefined : (object.spec.reset?.from ?? object.spec.from);
}

interface Trigger {
  reason: "Creating" | "Resetting";
  token?: string;
  /** It takes the place of a branch that nobody has used. */
  overEmpty?: boolean;
  then?: Partial<BranchRecord>;
}

function rebuild(scope: BranchScope, branch: ManagedBranch, source: BootstrapSource, trigger: Trigger): Error {
  const { reason, token, overEmpty = false, then } = trigger;
  return scope.task.start(
    workOn(branch, {
      reason: source.reason ?? reason,
      message: `Building branch ${branch.name} ${source.words}.`,
      goal: source.goal,
      needsNoMigrations: source.isRestore,
      run: (task) =>
        provision(task, source, async (builtAs, { dumped, keepsSecrets }) => {
          if (dumped) await configureRestored(scope, task.branch, builtAs, dumped);
          // The state table is JSON, which has no `undefined`.
          const restore = dumped
            ? await recordOfRestore(scope.object, task.branch, builtAs, token)
            : { restoredBy: null, restore: null };

          // The spec may have been taken back, or the branch protected, while it was being built.
          task.stopIfChanged();
          if (overEmpty && !(await task.branch.isEmpty())) throw new Superseded();
          if (isLost(scope.object, task.branch)) {
            await setStrangerAside(scope, task.branch);
            await dropLogins(task.branch);
          }
          const { usedTokens } = task.branch.record;
          const reset =
            token === undefined ? {} : { usedTokens: [...usedTokens, token], resetAt: new Date().toISOString() };
          const record = { ...then, ...reset, ...restore, unfinished: source.isBlank };
          await swapIn(task.branch, reason === "Resetting" || overEmpty, record, builtAs);
          const secrets = `${keepsSecrets ? "with" : "without"} its secrets`;
          if (dumped?.location) await scope.event("Normal", "Restored", `Restored ${dumped.location} ${secrets}.`);
        }),
    }),
  );
}
