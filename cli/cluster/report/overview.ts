import { reportedPvcName, serverName } from "../../../crds/helpers/names.ts";
import { BRANCHES, INSTANCES } from "../../../crds/constants/kinds.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { PODS, PVCS, type Event, type Pod, type Pvc } from "../../../lib/kube/kinds.ts";
import { unlessForbidden } from "../cluster.ts";
import { podsOf } from "../login/database.ts";
import { recentEvents } from "./events.ts";
import { printable } from "../objects/manifest.ts";
import { branchesOf, type InstanceTarget } from "../objects/target.ts";

/** An Instance with what belongs to it. What the user may not read is left out. */
export interface Overview {
  instance: Instance;
  pods: Pod[];
  volume?: Pvc;
  branches: Branch[];
  events: Event[];
}

export async function gatherOverview({ cluster, instance }: InstanceTarget, mostEvents: number): Promise<Overview> {
  const { name } = instance.metadata;
  const [pods = [], volume, branches = []] = await Promise.all([
    unlessForbidden(podsOf(cluster, instance)),
    unlessForbidden(cluster.find(PVCS, reportedPvcName(instance))),
    unlessForbidden(branchesOf(cluster, name)),
  ]);
  const subjects = [
    `Instance/${name}`,
    `StatefulSet/${serverName(name)}`,
    `PersistentVolumeClaim/${reportedPvcName(instance)}`,
    ...pods.map(({ metadata }) => `Pod/${metadata.name}`),
    ...branches.map(({ metadata }) => `Branch/${metadata.name}`),
  ];
  return {
    instance: printable(INSTANCES, instance),
    pods: pods.map((pod) => printable(PODS, pod)),
    volume: volume && printable(PVCS, volume),
    branches: branches.map((branch) => printable(BRANCHES, branch)),
    events: await recentEvents(cluster, subjects, mostEvents),
  };
}
