import { confirmFor } from "../../cluster/branches/protection.ts";
import { askForReset } from "../../cluster/branches/reset.ts";
import { chosenBranch } from "../../cluster/objects/target.ts";
import type { ChangeOptions, ReplaceOptions, HookOptions } from "../../options.ts";
import { Hooks } from "../../project/hooks.ts";
import { describeReset } from "./reset.ts";

export async function run(
  options: HookOptions & ChangeOptions & ReplaceOptions,
  name: string | undefined,
): Promise<void> {
  const target = await chosenBranch(options, name);
  const replacement = { from: { empty: true as const } };
  await confirmFor([target.branch], options, describeReset(target.branch, replacement));
  // Hooks are about the database that the project uses.
  const isCurrent = target.cluster.link?.branch === target.branch.metadata.name;
  const hooks = Hooks.for({ ...options, skipHooks: options.skipHooks ?? !isCurrent });
  await hooks.around("branch.wipe", target, () => askForReset(target.cluster, target.branch, options, replacement));
}
