import { backsUpFirst, gatesOf } from "../../../../crds/index.ts";
import { unrestorableName } from "../../../../lib/gel/migrations/unrestorable.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import type { Advance } from "../../../provision/migrate.ts";
import { Stalled } from "../../../runtime/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";
import { holdsApproval, refuseWithoutApproval } from "./approval.ts";
import { requireBackup } from "./backup-gate.ts";
import type { Proposal } from "./proposal.ts";
import { requireRehearsal } from "./rehearsal.ts";
import { requireApprovalOfRestore } from "./restore-approval.ts";

/** Returns only when the plan may run. The rehearsal comes first, so that whoever approves knows the cost. */
export async function checkGates(scope: BranchScope, branch: ManagedBranch, proposal: Proposal): Promise<void> {
  requireApprovalOfRestore(scope, branch, proposal);
  const isApproved = await holdsApproval(branch, proposal, scope.object.spec.migrations?.approvedRevision);
  if (gatesOf(scope.object).rehearsal) requireRehearsal(scope, branch, proposal, isApproved);
  if (!isApproved) refuseWithoutApproval(scope, branch, proposal);
  if (backsUpFirst(scope.object, branch.server.access.instance)) await requireBackup(scope, branch, proposal);
}

export function refuseUnrestorable({ pending }: Advance): void {
  const place = pending.map(unrestorableName).find(Boolean);
  if (place === undefined) return;
  const problem = "a name that starts with a colon would not come back from a backup. Choose another.";
  throw new Stalled("InvalidMigrations", `${place}: ${problem}`);
}
