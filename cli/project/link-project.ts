import path from "node:path";
import { gelBranchName, shortHash } from "../../crds/helpers/names.ts";
import { INSTANCES } from "../../crds/constants/kinds.ts";
import type { BranchTarget, InstanceTarget } from "../cluster/objects/target.ts";
import type { ClusterOptions } from "../options.ts";
import { isAvailable, linksTo, portFor, writeLink } from "./instance-link.ts";
import { writeProjectLink } from "./link.ts";

/** Points a project at a Branch, both for gelctl and for the official clients. */
export async function linkProject(
  root: string,
  { cluster, branch }: BranchTarget,
  options: ClusterOptions,
): Promise<void> {
  const target = { cluster, instance: await cluster.get(INSTANCES, branch.spec.instance) };
  const linkName = linkNameFor(target);
  await writeLink(target, { name: linkName, port: portFor(target) });
  const link = {
    kubeconfig: options.kubeconfig === undefined ? cluster.link?.kubeconfig : path.resolve(options.kubeconfig),
    context: cluster.context,
    namespace: cluster.namespace,
    instance: branch.spec.instance,
    branch: branch.metadata.name,
    linkName,
  };
  writeProjectLink(root, link, gelBranchName(branch));
}

/** A project moves between branches, so its link is admin's. It never takes a name that is in use for another. */
function linkNameFor(target: InstanceTarget): string {
  const links = linksTo(target);
  const { context, namespace } = target.cluster;
  const name = target.instance.metadata.name.replace(/-+/g, "-");
  const isFree = isAvailable(name, target) && !links.some((link) => link.name === name);
  return (
    links.find(({ branch }) => branch === undefined)?.name ??
    (isFree ? name : `${name}-${shortHash([context, namespace], 6)}`)
  );
}
