import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { shortId } from "../../../lib/gel/migrations/migration.ts";
import { change } from "../../cluster/objects/change.ts";
import { healthOf, whyNot } from "../../cluster/report/health.ts";
import { targetBranch, type BranchTarget } from "../../cluster/objects/target.ts";
import { onceObserved } from "../../cluster/objects/wait.ts";
import { Failure } from "../../failure.ts";
import type { ChangeOptions, ConfirmOptions, TargetOptions } from "../../options.ts";
import { indent } from "../../terminal/messages.ts";
import { describePlan, losesData } from "../../terminal/plan.ts";
import { confirm } from "../../terminal/prompt.ts";

interface Options extends TargetOptions, ChangeOptions, ConfirmOptions {
  revision?: string;
}

export async function run(options: Options, named: string | undefined): Promise<void> {
  const { cluster, branch } = await targetBranch(options, named);
  await approve({ cluster, branch: await onceObserved(cluster, BRANCHES, branch) }, options);
}

export async function approve({ cluster, branch }: BranchTarget, options: Options): Promise<void> {
  const { name } = branch.metadata;
  const { targetRevision: target, plan = [], unapprovedRestore } = branch.status ?? {};
  if (healthOf(branch).reason !== "ApprovalRequired" || target === undefined) {
    throw new Failure(`Nothing waits for approval. ${whyNot("Branch", branch)}`);
  }
  if (!target.startsWith(options.revision ?? "")) {
    throw new Failure(
      `Branch ${name} waits for approval of ${target}, not ${options.revision ?? ""}. Review it again.`,
    );
  }
  const effect =
    unapprovedRestore === undefined
      ? losesData(plan)
        ? "with these losses"
        : "and block queries meanwhile"
      : "which its restore may have undone";
  await confirm(
    options,
    `This lets Branch ${name} go to ${shortId(target)}, ${effect}:\n${indent(describePlan(plan))}`,
  );
  // The target's approval stops counting when a squash's fixup changes. That is the first step, and its id approves anew.
  const isOutdated = branch.spec.migrations?.approvedRevision === target && unapprovedRestore === undefined;
  const migrations = { approvedRevision: isOutdated ? plan[0]?.revision : target, approvedRestore: unapprovedRestore };
  await change(cluster, BRANCHES, branch, options, { spec: { migrations } });
}
