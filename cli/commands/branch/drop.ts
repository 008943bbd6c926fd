import { gelBranchName } from "../../../crds/helpers/names.ts";
import { BRANCHES } from "../../../crds/schemas/branch.ts";
import { remove, warnIfInGit } from "../../cluster/change.ts";
import { refuseProtected } from "../../cluster/protection.ts";
import { targetBranch } from "../../cluster/target.ts";
import { Failure } from "../../failure.ts";
import type { ConfirmOptions, TargetOptions, WaitOptions } from "../../options.ts";
import { confirm } from "../../terminal/prompt.ts";

export async function run(options: TargetOptions & ConfirmOptions & WaitOptions, name: string): Promise<void> {
  const { cluster, branch } = await targetBranch(options, name);
  refuseProtected(branch, "dropped");
  if (cluster.link?.branch === name) {
    throw new Failure(`Branch ${name} is this project's current branch. Switch to another first.`);
  }
  if (branch.spec.suspend)
    throw new Failure(`Branch ${name} is suspended, so nothing would drop it. Unset spec.suspend.`);
  warnIfInGit(BRANCHES, branch);
  const adopted = branch.spec.ttl === undefined ? "" : " If this preview only adopted the branch, the branch stays.";
  const what = `branch ${gelBranchName(branch)} of Instance ${branch.spec.instance}`;
  await confirm(options, `This drops ${what} with all its data, and deletes Branch ${name} and its Secret.${adopted}`);

  await remove(cluster, BRANCHES, branch, options, { withData: true });
}
