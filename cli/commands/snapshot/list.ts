import { SNAPSHOTS } from "../../../crds/constants/kinds.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { listObjects } from "../../cluster/report/listing.ts";
import type { ListOptions } from "../../options.ts";
import { age } from "../../terminal/table.ts";

export async function run(options: ListOptions): Promise<void> {
  await listObjects(openCluster(options), SNAPSHOTS, options, {
    BRANCH: ({ spec }) => spec.branch,
    "KEPT ON": ({ status }) => status?.instance,
    TAKEN: ({ status }) => age(status?.takenAt),
    SPARES: ({ status }) => status?.readySpares,
  });
}
