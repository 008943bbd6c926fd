// A restore may be undoing a migration, which must not simply run again.
import { randomBytes } from "node:crypto";
import { gatesOf, isRestore, shortHash, type Branch } from "../../../../crds/index.ts";
import type { Revision } from "../../../../lib/gel/migrations/plan.ts";
import type { BranchRecord, ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled } from "../../../runtime/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";
import { isOnOtherData } from "../lost.ts";
import { journalApproval } from "./approval.ts";
import type { Proposal } from "./proposal.ts";
import type { LoadWanted } from "./wanted.ts";

/**
 * What the record of a branch says after a restore. `token` is the reset's, if it is one. After a rewind, `suspects` are
 * the migrations that the branch may have had.
 */
export async function recordOfRestore(
  object: Branch,
  branch: ManagedBranch,
  restoredAs: string,
  token: string | undefined,
  suspects?: Revision[],
): Promise<Partial<BranchRecord>> {
  // A preview that is reset to its own `from` undoes nothing.
  const isUndoing = token !== undefined && (suspects !== undefined || isRestore(object.spec.reset?.from));
  const kept = new Set((await branch.server.revisionsOf(restoredAs)).map(({ id }) => abbreviate(id)));
  const had = isUndoing
    ? [...(await everApplied(object, branch)), ...(suspects ?? []).map(({ id }) => abbreviate(id))]
    : [];
  const undone = [...new Set(had)].filter((id) => !kept.has(id));
  return {
    restoredBy: isUndoing ? token : null,
    restore: {
      token: token ?? `restore-${randomBytes(4).toString("hex")}`,
      undone,
      staleApproval: object.spec.migrations?.approvedRevision,
    },
  };
}

/** The state table went back in time too, so any migration that the branch lacks may be one that was undone. */
export async function noteRewind(
  { object }: BranchScope,
  branch: ManagedBranch,
  loadWanted: LoadWanted,
): Promise<void> {
  const token = branch.record.rewoundBy ?? (await findRewind(object, branch));
  if (token === undefined) return;
  if ((await branch.currentId()) === undefined) return branch.clear("rewoundBy");
  // A source that cannot be read is reported by a later step. Until it can be, this is done again.
  const wanted = await loadWanted().catch(() => null);
  const record = await recordOfRestore(object, branch, branch.name, token, wanted?.all ?? []);
  if (branch.record.restore?.token !== token)
    await branch.journal(token, { kind: "restore", time: new Date().toISOString(), source: "with the whole Instance" });
  await branch.update({ ...record, rewoundBy: wanted === null ? token : undefined });
}

/**
 * Gives a token if the status has a run of migrations that the state table has not, as after a snapshot of the volume
 * was put back. The state table hears of every run first.
 */
async function findRewind(object: Branch, branch: ManagedBranch): Promise<string | undefined> {
  const { id, runs, resetAt = "", restore } = branch.record;
  const run = object.status?.runs?.find(({ from, to }) => from !== to);
  if (!run || [runs?.[0]?.started ?? "", resetAt].some((known) => Date.parse(known) >= Date.parse(run.started)))
    return undefined;
  const token = `rewind-${shortHash(run.started)}`;
  const isNew = restore?.token !== token && id !== undefined && id === (await branch.currentId());
  return isNew && !branch.isPreviewOf(object) ? token : undefined;
}

export async function requireApprovalOfRestore(
  scope: BranchScope,
  branch: ManagedBranch,
  proposal: Proposal,
): Promise<void> {
  const { plan, steps } = proposal;
  const { restore, restoredBy } = branch.record;
  const { approvedRestore } = scope.object.spec.migrations ?? {};
  const token = restore?.token ?? restoredBy;
  if (!token) return;
  if (approvedRestore === token) {
    if (!restore || restore.approvedAs === token) return;
    await journalApproval(scope, branch, "approvedRestore", proposal.target);
    await branch.update({ restore: { ...restore, approvedAs: token } });
    return;
  }

  const coming = [...(plan.kind === "squashed" ? plan.rewrite : []), ...plan.pending];
  const repeats = coming.some(({ id }) => restore?.undone.includes(abbreviate(id)));
  const leansOnStaleApproval =
    gatesOf(scope.object, branch.isPreviewOf(scope.object)).approval &&
    steps.some(({ destructive }) => destructive.length > 0) &&
    hasStaleApproval(scope.object, branch, proposal);
  if (!restoredBy && !repeats && !leansOnStaleApproval) return;

  scope.status.set({ unapprovedRestore: token });
  const way = `run gelctl branch approve ${scope.name}, or set spec.migrations.approvedRestore to ${token}`;
  throw new Stalled(
    "ApprovalRequired",
    `The branch was restored, and lacks ${steps.length} migrations that the restore may have undone. ` +
      `No approval from before it counts. To stay here, take them out of the source. To apply them, ${way}`,
  );
}

/** `approvedRevision` matches the target, but was there before the restore. */
export function hasStaleApproval({ spec }: Branch, { record }: ManagedBranch, { target }: Proposal): boolean {
  const { approvedRevision: approved, approvedRestore } = spec.migrations ?? {};
  const isFromBefore = approved !== undefined && approved === record.restore?.staleApproval;
  return (
    isFromBefore && approvedRestore !== record.restore?.token && [approved, record.approval?.target].includes(target)
  );
}

/** At its target, which may be a pin, `approvedRestore` is used up. What lies beyond needs another. */
export async function spendApprovalOfRestore({ spec }: Branch, branch: ManagedBranch): Promise<void> {
  const { restore } = branch.record;
  const isSpent = restore && restore.token === spec.migrations?.approvedRestore;
  await branch.update({
    restoredBy: undefined,
    restore: isSpent ? { ...restore, token: `restore-${shortHash(restore.token)}` } : restore,
  });
}

/** Of a branch that is gone or damaged, only the last revision is known. */
async function everApplied(object: Branch, branch: ManagedBranch): Promise<string[]> {
  const last = object.status?.revision === undefined ? [] : [abbreviate(object.status.revision)];
  if (isOnOtherData(object, branch)) return last;
  const live = await branch.revisions().catch(() => []);
  return [...(branch.record.restore?.undone ?? []), ...live.map(({ id }) => abbreviate(id)), ...last];
}

function abbreviate(id: string): string {
  return id.slice(0, 14);
}
