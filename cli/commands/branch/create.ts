import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { Branch, BranchSpec, Origin } from "../../../crds/schemas/branch.ts";
import { create } from "../../cluster/objects/change.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { instanceKeeping, snapshotOrigin } from "../../cluster/branches/snapshot.ts";
import { targetBranch, targetInstance } from "../../cluster/objects/target.ts";
import { usageFailure } from "../../failure.ts";
import { momentOption } from "../../moment.ts";
import type { ChangeOptions, TargetOptions } from "../../options.ts";

export interface CreateOptions extends ChangeOptions, TargetOptions {
  from?: string;
  at?: string;
  snapshot?: string;
  empty?: boolean;
  copyData?: boolean;
  ttl?: string;
  gelName?: string;
  migrations?: string[];
  protected?: boolean;
}

export async function run(options: CreateOptions, name: string): Promise<void> {
  await createBranch(options, name);
}

export async function createBranch(options: CreateOptions, name: string): Promise<Branch | undefined> {
  const time = momentOption(options.at);
  const snapshot = options.snapshot === undefined ? undefined : snapshotOrigin(options.snapshot);
  const { instance, source } = await originOf(options, snapshot);
  if (time && source === undefined) throw usageFailure("--at needs a source. Give --from.");
  if (options.copyData && source === undefined) throw usageFailure("--copy-data needs a source. Give --from.");
  const spec: BranchSpec = {
    instance,
    name: options.gelName,
    from: source === undefined ? snapshot : { branch: source, data: options.copyData, time },
    migrations: options.migrations && { configMaps: options.migrations },
    protected: options.protected,
    ttl: options.ttl,
  };
  return create(options, BRANCHES, name, spec);
}

/** Inside a project, a new branch starts from the current one, as it does with the official CLI. */
async function originOf(options: CreateOptions, snapshot?: Origin): Promise<{ instance: string; source?: string }> {
  if (options.dryRun && options.instance !== undefined) return { instance: options.instance, source: options.from };
  if (snapshot) {
    const keeper = await instanceKeeping(openCluster(options), snapshot);
    return { instance: (await targetInstance(options, options.instance ?? keeper)).instance.metadata.name };
  }
  const { link } = openCluster(options);
  const inherits = !options.empty && !options.migrations && (options.instance ?? link?.instance) === link?.instance;
  const source = options.from ?? (inherits ? link?.branch : undefined);
  // At an earlier time there may have been a branch that has no Branch now.
  const isGone =
    options.at !== undefined && source !== undefined && !(await openCluster(options).find(BRANCHES, source));
  if (isGone) return { instance: (await targetInstance(options)).instance.metadata.name, source };
  if (source !== undefined) return { instance: (await targetBranch(options, source)).branch.spec.instance, source };
  return { instance: (await targetInstance(options)).instance.metadata.name };
}
