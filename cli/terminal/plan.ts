import { describeCost } from "../../crds/index.ts";
import type { Branch, BranchStatus } from "../../crds/schemas/branch.ts";
import { shortId } from "../../lib/gel/migrations/migration.ts";
import { counted } from "./messages.ts";

/** Pending migrations, as a Branch's status has them. */
export type Plan = NonNullable<BranchStatus["plan"]>;

const MOST_HARMLESS = 10;

export function losesData(plan: Plan): boolean {
  return plan.some(({ destructive = [] }) => destructive.length > 0);
}

/** A line for each revision. In a long plan, only the ones that can lose data or block a type for a second. */
export function describePlan(plan: Plan): string {
  const listed =
    plan.length > MOST_HARMLESS
      ? plan.filter((step) => losesData([step]) || step.rehearsal?.blocks?.some(({ seconds }) => seconds >= 1))
      : plan;
  const lines = listed.map(
    ({ revision, destructive = [], rehearsal }) =>
      `${shortId(revision)}  ${destructive.join("; ") || "loses no data"}${rehearsal ? `\n         On a copy, it ${describeCost(rehearsal)}` : ""}`,
  );
  const rest = plan.length - listed.length;
  return [...lines, ...(rest > 0 ? [`${counted(rest, "migration")} without loss of data`] : [])].join("\n");
}

/** With what a Branch's rehearsal has found out about those steps. */
export function withCosts(plan: Plan, { status }: Branch): Plan {
  return plan.map((step) => ({
    ...step,
    rehearsal: status?.plan?.find(({ revision }) => revision === step.revision)?.rehearsal,
  }));
}
