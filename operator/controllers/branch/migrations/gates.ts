import { backupGateOf, gatesOf } from "../../../../crds/index.ts";
import { unrestorableName } from "../../../../lib/gel/migrations/unrestorable.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import type { Advance } from "../../../provision/migrate.ts";
import { Stalled } from "../../../runtime/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";
import { holdsApproval, refuseWithoutApproval } from "./approval.ts";
import { requireBackup } from "./backup-gate.ts";
import type { Proposal } from "./proposal.ts";
import { requireRehearsal } from "./rehearsal.ts";
import { hasStaleApproval, requireApprovalOfRestore } from "./restore-approval.ts";

/**
 * Returns only when the plan may run. The rehearsal comes first, so that whoever approves knows the cost.
 * Gives whether a gate has let it pass only because no row is affected.
 */
export async function checkGates(scope: BranchScope, branch: ManagedBranch, proposal: Proposal): Promise<boolean> {
  const { object } = scope;
  const gates = gatesOf(object, branch.isPreviewOf(object));
  const backup = backupGateOf(object, branch.server.access.instance, branch.isPreviewOf(object));
  const isDestructive = proposal.steps.some(({ destructive }) => destructive.length > 0);

  await requireApprovalOfRestore(scope, branch, proposal);
  const isApproved = await holdsApproval(scope, branch, proposal);
  if (gates.rehearsal) requireRehearsal(scope, branch, proposal, isApproved);
  if (!isApproved) refuseWithoutApproval(scope, branch, proposal);
  if (backup === "all" || (backup === "destructive" && isDestructive)) await requireBackup(scope, branch, proposal);
  const lacksApproval = gates.approval && (!isApproved || hasStaleApproval(object, branch, proposal));
  return !isDestructive && (lacksApproval || backup === "destructive");
}

export function refuseUnrestorable({ pending }: Advance): void {
  const place = pending.map(unrestorableName).find(Boolean);
  if (place === undefined) return;
  const problem = "a name that starts with a colon would not come back from a backup. Choose another.";
  throw new Stalled("InvalidMigrations", `${place}: ${problem}`);
}
