import { BRANCHES, INSTANCES } from "../../../crds/constants/kinds.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { parseKey, type Kind, type KubeObject, type ObjectName } from "../../../lib/kube/objects.ts";
import { Failure, usageFailure } from "../../failure.ts";
import type { TargetOptions } from "../../options.ts";
import { listSome } from "../../suggest.ts";
import { openCluster, type Cluster } from "../cluster.ts";

export interface InstanceTarget {
  cluster: Cluster;
  instance: Instance;
}

export interface BranchTarget {
  cluster: Cluster;
  branch: Branch;
}

/** The Instance that is named, or the project's, or the only one. */
export async function targetInstance(options: TargetOptions, named = options.instance): Promise<InstanceTarget> {
  const cluster = openCluster(options);
  const name = named ?? cluster.link?.instance;
  if (name !== undefined) return { cluster, instance: await cluster.get(INSTANCES, name) };
  const all = await cluster.list(INSTANCES);
  return { cluster, instance: theOnly(INSTANCES, all, `Namespace ${cluster.namespace}`) };
}

/** As `targetInstance`, for a command that needs a server which the operator runs. */
export async function targetServer(options: TargetOptions, named = options.instance): Promise<InstanceTarget> {
  const target = await targetInstance(options, named);
  if (!target.instance.spec.external) return target;
  throw new Failure(`Instance ${target.instance.metadata.name} is an external server. Do this where it runs.`);
}

/** As `targetServer`, for a command that acts on the pods or the certificate, which tenants share. */
export async function targetOwnServer(options: TargetOptions, named = options.instance): Promise<InstanceTarget> {
  const target = await targetServer(options, named);
  const { metadata, spec } = target.instance;
  if (spec.hostedBy === undefined) return target;
  throw new Failure(
    `Instance ${metadata.name} is a tenant. Do this for its host ${spec.hostedBy}, and so for all its tenants.`,
  );
}

/** The Branch that is named, or the project's, or the only one. */
export async function targetBranch(options: TargetOptions, named = options.branch): Promise<BranchTarget> {
  const cluster = openCluster(options);
  const { instance = cluster.link?.instance } = options;
  const name = named ?? (instance === cluster.link?.instance ? cluster.link?.branch : undefined);
  if (name === undefined) {
    if (instance !== undefined) await cluster.get(INSTANCES, instance);
    const scope = instance === undefined ? `Namespace ${cluster.namespace}` : `Instance ${instance}`;
    return { cluster, branch: theOnly(BRANCHES, await branchesOf(cluster, instance), scope) };
  }
  const branch = await cluster.get(BRANCHES, name);
  if (options.instance !== undefined && options.instance !== branch.spec.instance) {
    throw usageFailure(`Branch ${name} is on Instance ${branch.spec.instance}, not ${options.instance}.`);
  }
  return { cluster, branch };
}

/** For a command that loses data: being the only Branch is not enough. */
export function chosenBranch(options: TargetOptions, named: string | undefined): Promise<BranchTarget> {
  return targetBranch(options, named ?? currentBranch(openCluster(options)));
}

/** For an argument that can be left out inside a project. */
export function currentBranch({ link }: Cluster): string {
  if (!link) throw usageFailure("Outside a project, name the Branch.");
  return link.branch;
}

/** Reads `name` or `namespace/name`. */
export function parseReference({ namespace }: Cluster, reference: string): ObjectName {
  return reference.includes("/") ? parseKey(reference) : { namespace, name: reference };
}

export async function branchAt(here: Cluster, reference: string): Promise<BranchTarget> {
  const { namespace, name } = parseReference(here, reference);
  const cluster = here.within(namespace);
  return { cluster, branch: await cluster.get(BRANCHES, name) };
}

/** Those of one Instance, or all in the namespace. */
export async function branchesOf(cluster: Cluster, instance: string | undefined): Promise<Branch[]> {
  return (await cluster.list(BRANCHES)).filter(({ spec }) => instance === undefined || spec.instance === instance);
}

/** One that is being deleted, such as the temporary copy of a command that has just ended, is no rival. */
function theOnly<T extends KubeObject>({ kind, plural }: Kind<T>, all: T[], scope: string): T {
  const staying = all.filter(({ metadata }) => metadata.deletionTimestamp === undefined);
  const objects = staying.length > 0 ? staying : all;
  const [first, second] = objects;
  if (!first) throw new Failure(`${scope} has no ${kind}. Make one with gelctl ${kind.toLowerCase()} create NAME.`);
  if (!second) return first;
  const names = listSome(objects.map(({ metadata }) => metadata.name));
  throw usageFailure(`${scope} has several ${plural}: ${names}. Name one, or run gelctl project init.`);
}
