import { REQUESTS } from "../../../crds/constants/labels.ts";
import { INSTANCES } from "../../../crds/constants/kinds.ts";
import { request } from "../../cluster/objects/change.ts";
import { targetOwnServer } from "../../cluster/objects/target.ts";
import { Failure } from "../../failure.ts";
import type { ClusterOptions, WaitOptions } from "../../options.ts";

export async function run(options: ClusterOptions & WaitOptions, named: string | undefined): Promise<void> {
  const { cluster, instance } = await targetOwnServer(options, named);
  const { name } = instance.metadata;
  if (instance.spec.stopped) throw new Failure(`Instance ${name} is stopped. Start it: gelctl instance start ${name}`);
  await request(cluster, INSTANCES, instance, options, REQUESTS.restart);
}
