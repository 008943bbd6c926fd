import { SNAPSHOTS } from "../../../crds/constants/kinds.ts";
import { change } from "../../cluster/objects/change.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { replacing } from "../../cluster/objects/manifest.ts";
import type { ChangeOptions, ClusterOptions } from "../../options.ts";
import { maskingOf, type MaskingOptions } from "./create.ts";

export async function run(options: ChangeOptions & ClusterOptions & MaskingOptions, name: string): Promise<void> {
  const { mask, unmasked } = maskingOf(options);
  const cluster = openCluster(options);
  const snapshot = await cluster.get(SNAPSHOTS, name);
  const spec = { mask: replacing(snapshot.spec.mask, mask), unmasked: unmasked ?? null };
  await change(cluster, SNAPSHOTS, snapshot, options, { spec });
}
