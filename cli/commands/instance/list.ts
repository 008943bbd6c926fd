import { INSTANCES } from "../../../crds/constants/kinds.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { listObjects } from "../../cluster/report/listing.ts";
import type { ListOptions } from "../../options.ts";

export function run(options: ListOptions): Promise<void> {
  return listObjects(openCluster(options), INSTANCES, options, {
    VERSION: ({ status }) => status?.version,
    PODS: ({ spec, status }) => {
      if (spec.hostedBy) return `on ${spec.hostedBy}`;
      return spec.external ? undefined : `${status?.readyReplicas ?? 0}/${spec.replicas}`;
    },
    HOST: ({ status }) => status?.host,
  });
}
