import { REQUESTS } from "../../../crds/constants/labels.ts";
import { gelBranchName } from "../../../crds/helpers/names.ts";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { remove, warnIfInGit } from "../../cluster/objects/change.ts";
import { confirmFor, refuseProtected } from "../../cluster/branches/protection.ts";
import { targetBranch, type BranchTarget } from "../../cluster/objects/target.ts";
import { follow } from "../../cluster/objects/wait.ts";
import { Failure } from "../../failure.ts";
import type { ReplaceOptions, TargetOptions, WaitOptions } from "../../options.ts";

interface Options extends TargetOptions, ReplaceOptions, WaitOptions {
  replaced?: boolean;
}

export async function run(options: Options, name: string): Promise<void> {
  const target = await targetBranch(options, name);
  const { cluster, branch } = target;
  if (options.replaced) return dropReplaced(target, options);
  refuseProtected(branch, "dropped");
  if (cluster.link?.branch === name) {
    throw new Failure(`Branch ${name} is this project's current branch. Switch to another first.`);
  }
  if (branch.spec.suspend)
    throw new Failure(`Branch ${name} is suspended, so nothing would drop it. Unset spec.suspend.`);
  warnIfInGit(BRANCHES, branch);
  const adopted = branch.spec.ttl === undefined ? "" : " If this preview only adopted the branch, the branch stays.";
  const what = `branch ${gelBranchName(branch)} of Instance ${branch.spec.instance}`;
  await confirmFor(
    [branch],
    options,
    `This drops ${what} with all its data, and deletes Branch ${name} and its Secret.${adopted}`,
  );

  await remove(cluster, BRANCHES, branch, options, { withData: true });
}

async function dropReplaced({ cluster, branch }: BranchTarget, options: Options): Promise<void> {
  const { metadata, status } = branch;
  const ids = status?.replaced?.map(({ id }) => id) ?? [];
  if (ids.length === 0) throw new Failure(`No replaced branch of Branch ${metadata.name} is kept.`);
  await confirmFor(
    [branch],
    options,
    `This drops what resets of Branch ${metadata.name} have replaced: ${ids.join(", ")}.`,
  );
  const annotations = { [REQUESTS.dropReplaced]: ids.join(",") };
  const written = await cluster.kube.patch(BRANCHES, metadata, { metadata: { annotations } });
  await follow(cluster, BRANCHES, written, options, (now) => !now.status?.replaced?.some(({ id }) => ids.includes(id)));
}
