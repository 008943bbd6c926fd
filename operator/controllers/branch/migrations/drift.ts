// A branch that is ahead of its source has either had a Git revert, or a migration that bypassed the source.
import { shortId } from "../../../../lib/gel/migrations/migration.ts";
import { sharedLength, type Revision } from "../../../../lib/gel/migrations/plan.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled } from "../../../runtime/index.ts";
import type { Wanted } from "./wanted.ts";

/**
 * How many of the applied revisions some source has had. An id stands for all before it. A branch that has just been
 * copied, restored or adopted has no `accountedFor`: what it came with counts, unless Gel says that no file made it.
 */
export function countAccountedFor(applied: Revision[], source: Revision[], accountedFor?: string[] | null): number {
  const shared = sharedLength(applied, source);
  if (accountedFor) return Math.max(shared, applied.findLastIndex(({ id }) => accountedFor.includes(id)) + 1);
  const byHand = applied.findIndex(({ generatedBy }, index) => index >= shared && generatedBy);
  return byHand < 0 ? applied.length : byHand;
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
