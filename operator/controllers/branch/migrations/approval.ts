import {
  backupGateOf,
  blockedSeconds,
  describeCost,
  gatesOf,
  parseShortDuration,
  requestsIn,
  type Branch,
} from "../../../../crds/index.ts";
import { shortId } from "../../../../lib/gel/migrations/migration.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled, type Scope } from "../../../runtime/index.ts";
import { requesterOf } from "../requester.ts";
import type { Proposal } from "./proposal.ts";

const STEPS_IN_MESSAGE = 5;

/** Throws if the plan needs an approval. */
export function refuseWithoutApproval(scope: Scope<Branch>, branch: ManagedBranch, proposal: Proposal): void {
  const { target, steps: pending } = proposal;
  const { approvedRevision: approved, maxLockTime } = scope.object.spec.migrations ?? {};
  const costs = branch.record.rehearsal?.costs ?? {};
  const { approval } = gatesOf(scope.object, branch.isPreviewOf(scope.object));
  const losses = (approval ? pending : []).flatMap(({ revision, destructive }) =>
    destructive.map((step) => `${shortId(revision)} ${step}`),
  );
  const slow = pending.flatMap(({ revision }) => {
    const cost = costs[revision];
    const isOver = cost && maxLockTime !== undefined && blockedSeconds(cost) * 1000 > parseShortDuration(maxLockTime);
    return isOver ? [`${shortId(revision)} ${describeCost(cost)}`] : [];
  });
  const findings = [
    listed("Data can be lost", losses),
    listed(`A rehearsal exceeded the maxLockTime of ${maxLockTime ?? ""}`, slow),
  ].filter(Boolean);
  if (findings.length === 0) return;

  const why =
    branch.record.approval?.target === target ? "was given before the fixup changed" : "is for another revision";
  const stale = approved === undefined ? "" : ` The approval of ${shortId(approved)} ${why}.`;
  const notes = losses.length > 0 ? notesOnLoss(scope.object, branch) : "";
  const needed = approved === target ? (pending[0]?.revision ?? "") : target;
  const way = `To go ahead, run gelctl branch approve ${scope.name}, or set spec.migrations.approvedRevision to ${needed}`;
  throw new Stalled("ApprovalRequired", `${findings.join(" ")}${stale}${notes} ${way}`);
}

/** The lines that change the defaults which hold a loss back. */
function notesOnLoss(object: Branch, branch: ManagedBranch): string {
  const { instance } = branch.server.access;
  const lacksDestination =
    !instance.spec.backups && backupGateOf(object, instance, branch.isPreviewOf(object)) !== "none";
  const isDefault = object.spec.migrations?.destructive === undefined;
  return [
    isDefault ? " With spec.migrations.destructive: Allow, no such step would wait for approval." : "",
    lacksDestination
      ? ` It also needs a backup destination on Instance ${instance.metadata.name}, or backupFirst: false.`
      : "",
  ].join("");
}

function listed(heading: string, steps: string[]): string {
  const more = steps.length > STEPS_IN_MESSAGE ? `; and ${steps.length - STEPS_IN_MESSAGE} more in status.plan` : "";
  return steps.length === 0 ? "" : `${heading}: ${steps.slice(0, STEPS_IN_MESSAGE).join("; ")}${more}.`;
}

/**
 * A revision's id covers every migration before it, but no fixup. So an approval is tied to the fixup that is pending
 * when it first matches. Another fixup needs another value in the field, for which its own id serves,
 * as long as the target is still the approved one.
 */
export async function holdsApproval(
  scope: Scope<Branch>,
  branch: ManagedBranch,
  { plan, target }: Proposal,
): Promise<boolean> {
  const revision = scope.object.spec.migrations?.approvedRevision;
  const squash = plan.kind === "squashed" ? plan : undefined;
  // Where a fixup leads decides which migrations run after it.
  const fixup = squash?.fixup && `${squash.fixup.id}-${squash.rewrite.at(-1)?.id ?? ""}`;
  if (branch.record.approval?.revision !== revision) {
    const renews = revision === squash?.fixup?.id && branch.record.approval?.target === target;
    const matches = revision !== undefined && (revision === target || renews);
    if (matches) await journalApproval(scope, branch, "approvedRevision", target);
    await branch.update({ approval: matches ? { revision, target, fixup } : undefined });
  }
  const { approval } = branch.record;
  return approval?.target === target && (fixup === undefined || fixup === approval.fixup);
}

export async function journalApproval(
  scope: Scope<Branch>,
  branch: ManagedBranch,
  field: "approvedRevision" | "approvedRestore",
  revision: string,
): Promise<void> {
  const unverified = await requesterOf(scope, "approval", ["migrations", field]);
  // One request can set both fields.
  const subject = requestsIn(scope.object.spec).approval;
  await branch.journal(subject, { kind: "approval", time: new Date().toISOString(), revision, unverified });
}
