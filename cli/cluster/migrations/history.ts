import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import { readMigrations, readRevisions } from "../../../lib/gel/migrations/applied.ts";
import { INITIAL, shortId, type Migration } from "../../../lib/gel/migrations/migration.ts";
import { stepsOf, type HistoryPlan, type Revision } from "../../../lib/gel/migrations/plan.ts";
import { counted, warn } from "../../terminal/messages.ts";
import { unlessForbidden, type Cluster } from "../cluster.ts";
import { openBranch } from "../login/database.ts";
import type { BranchTarget } from "../objects/target.ts";

/** A project's Branches are often in several namespaces. */
export async function branchesInSight(cluster: Cluster): Promise<Branch[]> {
  const all = await unlessForbidden(cluster.kube.list(BRANCHES, {}));
  if (!all) warn(`Only the Branches in namespace ${cluster.namespace} are checked, since you may not list the others.`);
  return all ?? cluster.list(BRANCHES);
}

export async function revisionsOf(target: BranchTarget): Promise<Revision[]> {
  using session = await openBranch(target, "any");
  return await readRevisions(session);
}

export async function migrationsOf(target: BranchTarget): Promise<(Migration & Revision)[]> {
  using session = await openBranch(target, "any");
  return await readMigrations(session, `Branch ${target.branch.metadata.name}`);
}

/** How a Branch's history stands to another, such as "the files". */
export function describeStanding(plan: HistoryPlan, branch: string, other: string): string {
  switch (plan.kind) {
    case "current":
      return `Branch ${branch} has the same migrations as ${other}.`;
    case "behind":
      return `Branch ${branch} is ${counted(plan.pending.length, "migration")} behind ${other}.`;
    case "squashed":
      return `Branch ${branch} has the history from before a squash, and ${counted(stepsOf(plan).length, "migration")} to apply.`;
    case "ahead":
      return `Branch ${branch} is ${counted(plan.extra.length, "migration")} ahead of ${other}.`;
    case "diverged": {
      const fork = plan.lastShared === INITIAL ? "from the start" : `after ${shortId(plan.lastShared)}`;
      return `Branch ${branch} and ${other} differ ${fork}: it has ${shortId(plan.applied.id)} in place of ${shortId(plan.wanted.id)}.`;
    }
  }
}
