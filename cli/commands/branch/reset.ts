import { gelBranchName } from "../../../crds/helpers/names.ts";
import type { Branch, Origin } from "../../../crds/schemas/branch.ts";
import { refuseToRebuild } from "../../cluster/protection.ts";
import { askForReset } from "../../cluster/reset.ts";
import { snapshotOrigin } from "../../cluster/snapshot.ts";
import { chosenBranch, targetBranch, type BranchTarget } from "../../cluster/target.ts";
import { isReadyNow } from "../../cluster/wait.ts";
import { usageFailure } from "../../failure.ts";
import { momentOption } from "../../moment.ts";
import type { ChangeOptions, ConfirmOptions, TargetOptions } from "../../options.ts";
import { confirm } from "../../terminal/prompt.ts";

interface Options extends TargetOptions, ChangeOptions, ConfirmOptions {
  from?: string;
  copyData?: boolean;
  at?: string;
  snapshot?: string;
}

export async function run(options: Options, name: string | undefined): Promise<void> {
  const target = await chosenBranch(options, name);
  const { metadata, spec } = target.branch;
  refuseToRebuild(target.branch, "reset");
  const time = momentOption(options.at);
  const snapshot = options.snapshot === undefined ? undefined : snapshotOrigin(options.snapshot);
  const earlier = time ? { branch: options.from ?? metadata.name, time } : snapshot;
  if (earlier) {
    await confirm(options, describeRebuild(target.branch, earlier));
    return rebuild(target, options, earlier);
  }
  const source = options.from ?? spec.from?.branch;
  if (options.copyData && source === undefined) throw usageFailure("--copy-data needs a source. Give --from.");
  if (source === metadata.name) throw usageFailure(`Branch ${source} cannot be reset from itself.`);
  if (source !== undefined) await targetBranch({ ...options, instance: spec.instance }, source);

  const from =
    (options.from ?? options.copyData) === undefined ? undefined : { branch: source, data: options.copyData };
  await confirm(options, describeRebuild(target.branch, from ?? spec.from));
  await rebuild(target, options, from);
}

export function describeRebuild(branch: Branch, from: Origin | undefined): string {
  const loss = `This deletes all data in branch ${gelBranchName(branch)} of Instance ${branch.spec.instance}`;
  if (from?.time) return `${loss}, and takes that of ${from.branch ?? ""} as it was at ${from.time}.`;
  if (from?.snapshot) return `${loss}, and takes that of Snapshot ${from.snapshot}.`;
  if (from?.branch !== undefined) return `${loss}, and copies the ${from.data ? "data" : "schema"} of ${from.branch}.`;
  if (from && !from.empty) return `${loss}, and rebuilds it from spec.from.`;
  return branch.spec.migrations ? `${loss}, and applies its migrations afresh.` : `${loss}, and its schema.`;
}

/** Without `from`, the branch is rebuilt from `spec.from`, whatever an earlier reset named. */
export async function rebuild(
  { cluster, branch }: BranchTarget,
  options: ChangeOptions,
  from: Origin | undefined,
): Promise<void> {
  await askForReset(cluster, branch, options, {
    from,
    noun: "reset",
    goalFor: (token) => (now, health) => isReadyNow(now, health) && now.status?.resetToken === token,
  });
}
