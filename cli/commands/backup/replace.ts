import { gelBranchName } from "../../../crds/helpers/names.ts";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { Branch, BranchSpec, Origin } from "../../../crds/schemas/branch.ts";
import { objectName } from "../../../crds/schemas/fields.ts";
import { findBranch } from "../../../lib/gel/branches.ts";
import { readRevisions } from "../../../lib/gel/migrations/applied.ts";
import { isReady } from "../../../lib/kube/conditions.ts";
import { create } from "../../cluster/objects/change.ts";
import { unlessForbidden, type Cluster } from "../../cluster/cluster.ts";
import { openAsAdmin } from "../../cluster/login/database.ts";
import { askForReset } from "../../cluster/branches/reset.ts";
import { branchesOf, type InstanceTarget } from "../../cluster/objects/target.ts";
import { follow, isReadyNow, type Goal } from "../../cluster/objects/wait.ts";
import { Failure, usageFailure } from "../../failure.ts";
import type { ChangeOptions } from "../../options.ts";

/** The Branch that a restore or an import fills. */
export interface Receiver {
  name: string;
  spec: Pick<BranchSpec, "instance" | "name" | "ttl">;
  /** If it exists. */
  branch?: Branch;
}

export function existingReceiver(branch: Branch, gelName = gelBranchName(branch)): Receiver {
  if (gelName !== gelBranchName(branch)) {
    throw usageFailure(`Branch ${branch.metadata.name} is ${gelBranchName(branch)} in Gel, not ${gelName}.`);
  }
  return { name: branch.metadata.name, spec: branch.spec, branch };
}

/** A new Branch would adopt a branch that has a schema, and restore nothing. */
export async function newReceiver(target: InstanceTarget, name: string, gelName = name): Promise<Receiver> {
  const instance = target.instance.metadata.name;
  if (!objectName.max(63).safeParse(name).success) {
    throw usageFailure(`A Branch's name has up to 63 of a-z, 0-9, - and dots, unlike ${name}. See --gel-name.`);
  }
  const holder = await branchNamed(target.cluster, instance, gelName);
  if (holder) {
    throw new Failure(`Branch ${gelName} in Gel belongs to Branch ${holder.metadata.name}. Give that as --branch.`);
  }
  // For a user without admin's Secret, the operator finds the same and says RestoreFailed.
  if (await unlessForbidden(hasSchema(target, gelName))) {
    const way = `To replace it, first adopt it: gelctl branch create ${name} --instance ${instance} --gel-name ${gelName}`;
    throw new Failure(`Instance ${instance} has a branch ${gelName} with a schema, and no Branch for it. ${way}`);
  }
  return { name, spec: { instance, name: gelName === name ? undefined : gelName } };
}

async function hasSchema(target: InstanceTarget, gelName: string): Promise<boolean> {
  using management = await openAsAdmin(target);
  using session = (await findBranch(management, gelName)) && (await openAsAdmin(target, gelName));
  return session !== undefined && (await readRevisions(session)).length > 0;
}

export async function branchNamed(cluster: Cluster, instance: string, gelName: string): Promise<Branch | undefined> {
  return (await branchesOf(cluster, instance)).find((branch) => gelBranchName(branch) === gelName);
}

/** Has the operator build the receiver from `origin`, and follows that. */
export async function fill(
  cluster: Cluster,
  receiver: Receiver,
  origin: Origin,
  options: ChangeOptions,
): Promise<void> {
  const { name, spec, branch } = receiver;
  if (branch) return askForReset(cluster, branch, options, { from: origin });
  const isDecided: Goal<Branch> = (now, health) => isReadyNow(now, health) || health.reason === "BranchLost";
  const created = await create({ ...options, quiet: true }, BRANCHES, name, { ...spec, from: origin }, isDecided);
  if (!created) return;
  if (isReady(created)) await follow(cluster, BRANCHES, created, options);
  // It is lost because the destination has a newer backup of its name, but the user has chosen this one.
  else await askForReset(cluster, created, options, { from: origin });
}
