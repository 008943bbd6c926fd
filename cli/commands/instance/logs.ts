import { pipeline } from "node:stream/promises";
import { hostNameOf, serverName } from "../../../crds/helpers/names.ts";
import { hasStatus } from "../../../lib/kube/errors.ts";
import { PODS } from "../../../lib/kube/kinds.ts";
import { whyNot } from "../../cluster/report/health.ts";
import { openLog, type LogOptions } from "../../cluster/report/logs.ts";
import { targetServer } from "../../cluster/objects/target.ts";
import { Failure } from "../../failure.ts";
import type { ClusterOptions } from "../../options.ts";

interface Options extends ClusterOptions, LogOptions {
  replica?: number;
}

export async function run(options: Options, name: string | undefined): Promise<void> {
  const { cluster, instance } = await targetServer(options, name);
  const podName = `${serverName(hostNameOf(instance))}-${options.replica ?? 0}`;
  const pod = await cluster.find(PODS, podName);
  if (!pod) throw new Failure(`There is no pod ${podName}. ${whyNot("Instance", instance)}`);
  const log = await openLog(cluster, pod, options).catch((error: unknown) => {
    throw hasStatus(error, 400) ? new Failure(`There is no such log: ${error.message}.`) : error;
  });
  await pipeline(log, process.stdout, { end: false });
}
