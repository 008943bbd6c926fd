import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import { usageFailure } from "../../failure.ts";
import type { HookOptions } from "../../options.ts";
import { Hooks } from "../../project/hooks.ts";
import { linkProject } from "../../project/link-project.ts";
import { requireProjectLink } from "../../project/link.ts";
import { requireProject } from "../../project/manifest.ts";
import { tell } from "../../terminal/messages.ts";
import { createBranch, type CreateOptions } from "./create.ts";

interface Options extends CreateOptions, HookOptions {
  create?: boolean;
}

export async function run(options: Options, name: string): Promise<void> {
  const { root } = requireProject();
  const link = requireProjectLink();
  if (
    !options.create &&
    (options.from ?? options.copyData ?? options.empty ?? options.snapshot ?? options.ttl) !== undefined
  ) {
    throw usageFailure("--from, --copy-data, --empty, --snapshot and --ttl go with --create.");
  }
  const cluster = openCluster(options);
  const existing = options.create ? await cluster.find(BRANCHES, name) : await cluster.get(BRANCHES, name);
  if (existing && cluster.link?.branch === name) {
    tell(`Already on Branch ${name}.`);
    return;
  }
  if (existing && options.create) tell(`Branch ${name} exists already, and is used as it is.`);

  const hooks = Hooks.for(options);
  const current = cluster.link && (await cluster.find(BRANCHES, link.branch));
  await hooks.before("branch.switch", current && { cluster, branch: current });
  if (!existing) await createBranch(options, name);
  const target = await targetBranch(options, name);
  await linkProject(root, target, options);
  tell(`Switched to Branch ${name}.`);
  await hooks.after("branch.switch", target);
}
