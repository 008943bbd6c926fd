import { refuseToRebuild } from "../../cluster/protection.ts";
import { chosenBranch } from "../../cluster/target.ts";
import type { ChangeOptions, ConfirmOptions, HookOptions } from "../../options.ts";
import { Hooks } from "../../project/hooks.ts";
import { confirm } from "../../terminal/prompt.ts";
import { describeRebuild, rebuild } from "./reset.ts";

export async function run(
  options: HookOptions & ChangeOptions & ConfirmOptions,
  name: string | undefined,
): Promise<void> {
  const target = await chosenBranch(options, name);
  refuseToRebuild(target.branch, "wiped");
  await confirm(options, describeRebuild(target.branch, { empty: true }));
  // Hooks are about the database that the project uses.
  const isCurrent = target.cluster.link?.branch === target.branch.metadata.name;
  const hooks = Hooks.for({ ...options, skipHooks: options.skipHooks ?? !isCurrent });
  await hooks.around("branch.wipe", target, () => rebuild(target, options, { empty: true }));
}
