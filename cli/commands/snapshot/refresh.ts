import { REQUESTS } from "../../../crds/constants/labels.ts";
import { SNAPSHOTS } from "../../../crds/constants/kinds.ts";
import { request } from "../../cluster/objects/change.ts";
import { openCluster } from "../../cluster/cluster.ts";
import type { ClusterOptions, WaitOptions } from "../../options.ts";

export async function run(options: ClusterOptions & WaitOptions, name: string): Promise<void> {
  const cluster = openCluster(options);
  // With the request to retry, a stall from before is not taken for the answer.
  await request(cluster, SNAPSHOTS, await cluster.get(SNAPSHOTS, name), options, REQUESTS.refresh, REQUESTS.reconcile);
}
