// A branch that is ahead of its source has either had a Git revert, or a migration that bypassed the source.
import { shortId } from "../../../../lib/gel/migrations/migration.ts";
import { sharedLength, type Revision } from "../../../../lib/gel/migrations/plan.ts";
import type { BranchRecord, ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled } from "../../../runtime/index.ts";
import type { Wanted } from "./wanted.ts";

/** How many of the applied revisions some source has had. An id stands for all before it. */
export function countAccountedFor(
  applied: Revision[],
  source: Revision[],
  { accountedFor, drifted, hasSchema }: Partial<BranchRecord>,
): number {
  const shared = sharedLength(applied, source);
  if (accountedFor) return Math.max(shared, applied.findLastIndex(({ id }) => accountedFor.includes(id)) + 1);
  // What a new copy or restore has come with is from its source. Of an adopted branch, Gel knows only the bare DDL.
  const isJustBuilt = hasSchema === false;
  const stray = applied.findIndex(
    ({ id, generatedBy }, index) => index >= shared && (id === drifted || (generatedBy && !isJustBuilt)),
  );
  return stray < 0 ? applied.length : stray;
}

/** Notes the first revision that no source has had, and gives what the Branch says of it. */
export async function reportDrift(branch: ManagedBranch, stray: Revision, { source }: Wanted): Promise<Stalled> {
  if (branch.record.drifted !== stray.id) {
    await branch.journal(stray.id, { kind: "drift", time: new Date().toISOString(), revision: stray.id });
    await branch.update({ drifted: stray.id });
  }
  const way = "Add it to the files with gelctl migration extract, or the next migration will not apply.";
  return new Stalled(
    "SchemaDrifted",
    `Branch ${branch.name} has revision ${shortId(stray.id)}, which ${source} never had. Someone has changed the schema directly. ${way}`,
  );
}
