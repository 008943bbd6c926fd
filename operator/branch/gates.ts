import type { Branch } from "../../crds/branch.ts";
import { backsUpFirst, gatesOf } from "../../crds/defaults.ts";
import { shortId } from "../../lib/gel/migrations/migration.ts";
import type { Step } from "../../lib/gel/migrations/plan.ts";
import { requireApprovalOfRestore, requireBackup } from "../backup/gate.ts";
import { Stalled } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import type { ManagedBranch } from "./managed.ts";
import type { Advance } from "./migrate.ts";
import { requireRehearsal } from "./rehearsal.ts";

const STEPS_IN_MESSAGE = 5;

/** Returns only when the plan may run. Approval comes first, so that the others see the data of the last moment. */
export async function passGates(
  pass: Pass<Branch>,
  branch: ManagedBranch,
  plan: Advance,
  steps: Step[],
): Promise<void> {
  const gates = gatesOf(pass.object);
  requireApprovalOfRestore(pass, branch);
  if (gates.approval) requireApproval(pass, steps);
  if (gates.rehearsal) requireRehearsal(pass, branch, plan);
  if (backsUpFirst(pass.object, branch.server.access.instance)) await requireBackup(pass, branch);
}

function requireApproval(pass: Pass<Branch>, pending: Step[]): void {
  const { targetRevision: target = "" } = pass.status;
  const approved = pass.object.spec.migrations?.approvedRevision;
  const steps = pending.flatMap(({ revision, destructive }) =>
    destructive.map((step) => `${shortId(revision)} ${step}`),
  );
  if (steps.length === 0 || approved === target) return;

  const more = steps.length > STEPS_IN_MESSAGE ? `; and ${steps.length - STEPS_IN_MESSAGE} more in status.plan` : "";
  const stale = approved === undefined ? "" : ` The approval of ${shortId(approved)} is for another revision.`;
  const way = `To go ahead, run gelctl branch approve ${pass.name}, or set spec.migrations.approvedRevision to ${target}`;
  throw new Stalled(
    "ApprovalRequired",
    `Data can be lost: ${steps.slice(0, STEPS_IN_MESSAGE).join("; ")}${more}.${stale} ${way}`,
  );
}
