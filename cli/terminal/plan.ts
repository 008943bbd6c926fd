import type { BranchStatus } from "../../crds/schemas/branch.ts";
import { shortId } from "../../lib/gel/migrations/migration.ts";
import { counted } from "./messages.ts";

/** Pending migrations, as a Branch's status has them. */
export type Plan = NonNullable<BranchStatus["plan"]>;

const MOST_HARMLESS = 10;

export function losesData(plan: Plan): boolean {
  return plan.some(({ destructive = [] }) => destructive.length > 0);
}

/** A line for each revision. In a long plan, only the ones that can lose data. */
export function describePlan(plan: Plan): string {
  const listed = plan.length > MOST_HARMLESS ? plan.filter((step) => losesData([step])) : plan;
  const lines = listed.map(
    ({ revision, destructive = [] }) => `${shortId(revision)}  ${destructive.join("; ") || "loses no data"}`,
  );
  const rest = plan.length - listed.length;
  return [...lines, ...(rest > 0 ? [`${counted(rest, "migration")} without loss of data`] : [])].join("\n");
}
