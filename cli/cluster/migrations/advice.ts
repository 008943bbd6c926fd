import { isPreview } from "../../../crds/helpers/previews.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import type { HistoryPlan } from "../../../lib/gel/migrations/plan.ts";
import type { BranchTarget } from "../objects/target.ts";

/** What to do about a Branch that has migrations which the files lack. */
export function adviceOnMismatch(
  { cluster, branch }: BranchTarget,
  plan: Extract<HistoryPlan, { kind: "ahead" | "diverged" }>,
): string {
  const { name } = branch.metadata;
  const flags = cluster.link?.branch === name ? "" : ` --branch ${name} --namespace ${cluster.namespace}`;
  const first = plan.kind === "ahead" ? plan.extra[0] : plan.applied;
  if (first?.generatedBy === "DDLStatement")
    return `It was changed by hand. To make that a file, run gelctl migration extract${flags}`;

  const lines = [
    "If your checkout is out of date, update it. If you have checked out other work, give that a preview of its own:",
    `  gelctl branch switch --create NAME ${originFlags(branch)} --ttl 7d`,
  ];
  if (isPreview(branch))
    lines.push("Or rebuild this preview, which loses its rows:", `  gelctl migration apply --reset${flags}`);
  return lines.join("\n");
}

/** Without one of these, a new Branch is a copy of the current one, and so has the same wrong history. */
function originFlags({ spec: { from = {} } }: Branch): string {
  const { snapshot, namespace, branch, data } = from;
  if (snapshot !== undefined) return `--snapshot ${namespace === undefined ? "" : `${namespace}/`}${snapshot}`;
  return branch === undefined ? "--empty" : `--from ${branch}${data ? " --copy-data" : ""}`;
}
