import type { BranchStatus, Cost } from "../../../../crds/index.ts";
import { historyBefore } from "../../../../lib/gel/migrations/applied.ts";
import { INITIAL, shortId } from "../../../../lib/gel/migrations/migration.ts";
import {
  planHistory,
  stepsOf,
  type HistoryPlan,
  type Revision,
  type Step,
} from "../../../../lib/gel/migrations/plan.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled, type NotReady } from "../../../runtime/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";
import { isInService } from "../connection.ts";
import { countAccountedFor, reportDrift } from "./drift.ts";
import { checkGates, refuseUnrestorable } from "./gates.ts";
import { guardsOf, stepsAtStake } from "./losses.ts";
import { buildPendingIndexes, startMigrating } from "./migrate.ts";
import type { Position, Proposal } from "./proposal.ts";
import { spendApprovalOfRestore } from "./restore-approval.ts";
import type { LoadWanted, Wanted } from "./wanted.ts";

const PLAN_LIMITS = { first: 50, moreIfDestructive: 200, stepsEach: 50 };

/** Compares the branch's history with the wanted one, reports that, and starts whatever is due. */
export async function advanceHistory(
  scope: BranchScope,
  branch: ManagedBranch,
  loadWanted: LoadWanted,
): Promise<Position> {
  const applied = await reportApplied(scope, branch);
  const wanted = await loadWanted();
  const plan: HistoryPlan = wanted ? planHistory(applied, wanted.migrations, wanted.fixups) : { kind: "current" };
  const position = { revision: applied.at(-1)?.id, target: wanted?.migrations.at(-1)?.id };
  scope.status.set({
    targetRevision: position.target,
    pending: wanted && stepsOf(plan).length,
    plan: undefined,
    unapprovedRestore: undefined,
  });
  if (!wanted) return branch.clear("unfinished", "accountedFor").then(() => position);

  const accounted = countAccountedFor(applied, wanted.all, branch.record);
  const stray = applied[accounted];
  const drift = stray && plan.kind !== "squashed" && (await reportDrift(branch, stray, wanted));
  if (plan.kind === "diverged") throw diverged(branch, plan, wanted);
  if (plan.kind === "behind" || plan.kind === "squashed") {
    const steps = stepsOf(plan).map(({ id }) => ({ revision: id, destructive: [] }));
    const proposal = { ...position, target: position.target ?? "", applied: applied.length, plan, steps };
    throw await migrate(scope, branch, proposal, wanted);
  }
  const accountedFor = applied
    .slice(0, accounted)
    .slice(-1)
    .map(({ id }) => id);
  const { drifted } = branch.record;
  const hasSchema = applied.length > 0 || branch.record.hasSchema;
  await branch.update({
    accountedFor,
    drifted: wanted.all.some(({ id }) => id === drifted) ? undefined : drifted,
    hasSchema,
    unfinished: undefined,
    rehearsal: undefined,
    stoppedByGuard: undefined,
  });
  if (drift) scope.status.block(drift);
  await spendApprovalOfRestore(scope.object, branch);
  await buildPendingIndexes(scope, branch);
  return position;
}

async function migrate(scope: BranchScope, branch: ManagedBranch, draft: Proposal, wanted: Wanted): Promise<NotReady> {
  const { plan, applied } = draft;
  refuseUnrestorable(plan);
  if (applied === 0) await branch.update({ unfinished: true });
  // A first run that was cut off or failed goes on without gates, but only while no application can have written.
  if (applied === 0 || (branch.record.unfinished && !(await isInService(branch)))) {
    scope.status.set({ plan: abridge(draft.steps) });
    return startMigrating(scope, branch, draft, { isBlank: true, source: wanted.source });
  }
  const before = await historyBefore(await branch.session(), plan, wanted.migrations);
  const proposal = { ...draft, steps: await stepsAtStake(scope, branch, before, plan) };
  scope.status.set({ plan: abridge(proposal.steps, branch.record.rehearsal?.costs) });
  const needsGuard = await checkGates(scope, branch, proposal);
  const guardFor = needsGuard ? guardsOf(before, plan) : undefined;
  return startMigrating(scope, branch, proposal, { guardFor, source: wanted.source });
}

/** What can be said of a branch even if its migrations cannot be read. */
async function reportApplied(scope: BranchScope, branch: ManagedBranch): Promise<Revision[]> {
  const applied = await branch.revisions();
  const revision = applied.at(-1)?.id;
  if (revision !== scope.object.status?.revision) scope.status.set({ pending: undefined, plan: undefined });
  scope.status.set({
    revision,
    applied: applied.length,
    runs: branch.record.runs,
    unapprovedRestore: branch.record.restoredBy ?? undefined,
  });
  return applied;
}

/** Completes a sentence about a Ready branch. */
export function describeHistory({ revision, target }: Position): string {
  if (revision === undefined) return "has no migrations.";
  if (target === undefined || target === revision) return `is at revision ${shortId(revision)}.`;
  return `is at revision ${shortId(revision)}, ahead of its target ${shortId(target)}. Migrations are never undone.`;
}

function abridge(steps: Step[], costs: Record<string, Cost> = {}): BranchStatus["plan"] {
  const later = steps.slice(PLAN_LIMITS.first).filter(({ destructive }) => destructive.length > 0);
  const shown = [...steps.slice(0, PLAN_LIMITS.first), ...later.slice(0, PLAN_LIMITS.moreIfDestructive)];
  if (shown.length === 0) return undefined;
  return shown.map(({ revision, destructive }) => ({
    revision,
    destructive: destructive.length > 0 ? destructive.slice(0, PLAN_LIMITS.stepsEach) : undefined,
    rehearsal: costs[revision],
  }));
}

function diverged(branch: ManagedBranch, plan: HistoryPlan & { kind: "diverged" }, { source }: Wanted): Stalled {
  const fork = plan.lastShared === INITIAL ? "from the start" : `after ${shortId(plan.lastShared)}`;
  const facts = `Branch ${branch.name} and ${source} differ ${fork}: the branch has ${shortId(plan.applied.id)} where the source has ${shortId(plan.wanted.id)}.`;
  const ways = {
    byHand:
      "That revision comes from DDL run by hand. Add it to the files with gelctl migration extract, and create the later ones again on top of it.",
    squash:
      "If the files were squashed, add the fixup from dbschema/fixups, after the branch has had every migration from before the squash. Otherwise restore the files, or reset the branch.",
    replaced: "Restore the migration that was applied and put the change in a new one, or reset the branch.",
  };
  const way = plan.applied.generatedBy ? ways.byHand : plan.lastShared === INITIAL ? ways.squash : ways.replaced;
  return new Stalled("HistoryDiverged", `${facts} ${way}`);
}
