import { json, text } from "node:stream/consumers";
import { BRANCHES, INSTANCES } from "../../crds/constants/kinds.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import { logWithoutValues } from "../../lib/gel/rows/server-log.ts";
import { containerIn, PODS, type Pod } from "../../lib/kube/kinds.ts";
import { timestampOf } from "../../lib/kube/objects.ts";
import { openCluster, type Cluster } from "../cluster/cluster.ts";
import { branchAccess, instanceAccess } from "../cluster/login/database.ts";
import { openLog, ownContainerOf } from "../cluster/report/logs.ts";
import { printable } from "../cluster/objects/manifest.ts";
import { gatherOverview, type Overview } from "../cluster/report/overview.ts";
import { writeWhole } from "../files.ts";
import type { ClusterOptions } from "../options.ts";
import { redact, withoutForeignText } from "../redact.ts";
import { describeFailure } from "../report-failure.ts";
import { print, tell } from "../terminal/messages.ts";
import { toYaml } from "../terminal/output.ts";
import { withProgress } from "../terminal/progress.ts";
import manifest from "../../package.json" with { type: "json" };

interface Options extends ClusterOptions {
  file?: string;
}

const LOG_LINES = 1000;

export async function run(options: Options, named: string | undefined): Promise<void> {
  const cluster = openCluster(options);
  const instances = named === undefined ? await cluster.list(INSTANCES) : [await cluster.get(INSTANCES, named)];
  const bundle = await withProgress("Gathering objects, events and logs.", () =>
    gather(cluster, instances, named === undefined),
  );

  const { file = `gel-report-${timestampOf(new Date()).replace(/[-:]/g, "")}.yaml` } = options;
  if (file === "-") {
    print(toYaml(bundle).trimEnd());
    return;
  }
  writeWhole(file, toYaml(bundle), 0o600);
  print(file);
  tell("It has no Secrets, passwords, keys or rows. It does name your branches, types, hosts and buckets.");
}

async function gather(cluster: Cluster, instances: Instance[], withOrphans: boolean): Promise<unknown> {
  const overviews = await Promise.all(instances.map((instance) => gatherOverview({ cluster, instance }, 200)));
  const isOrphan = ({ spec }: { spec: { instance: string } }): boolean =>
    !instances.some(({ metadata }) => metadata.name === spec.instance);
  const bundle = {
    made: new Date().toISOString(),
    gelctl: { version: manifest.version, node: process.version, platform: process.platform },
    kubernetes: await orWhyNot(async () =>
      json(await cluster.kube.transport.open({ method: "GET", path: "/version" })),
    ),
    namespace: cluster.namespace,
    instances: await Promise.all(
      overviews.map(async (overview) => ({
        ...overview,
        pods: overview.pods.map(withoutForeignText),
        logs: await logsOf(cluster, overview.pods),
      })),
    ),
    branchesWithoutInstance: withOrphans
      ? (await cluster.list(BRANCHES)).filter(isOrphan).map((branch) => printable(BRANCHES, branch))
      : undefined,
    operators: await orWhyNot(() => operatorsOf(cluster)),
  };
  return redact(bundle, await passwordsOf(cluster, overviews));
}

async function logsOf(cluster: Cluster, pods: Pod[]): Promise<Record<string, unknown>> {
  const logs: Record<string, unknown> = {};
  for (const pod of pods) {
    const read = (previous?: true): Promise<unknown> =>
      orWhyNot(async () => logWithoutValues(await text(await openLog(cluster, pod, { tail: LOG_LINES, previous }))));
    logs[pod.metadata.name] = await read();
    if (containerIn(pod, ownContainerOf(pod))?.restartCount)
      logs[`${pod.metadata.name}, before its restart`] = await read(true);
  }
  return logs;
}

/** An operator serves other namespaces too, and their lines are not this report's business. */
async function operatorsOf(cluster: Cluster): Promise<object[]> {
  const pods = await cluster.kube.list(PODS, { labelSelector: "app.kubernetes.io/name=gel-operator" });
  const isOurs = (line: string): boolean =>
    !line.includes('"object":') || line.includes(`"object":"${cluster.namespace}/`);
  return Promise.all(
    pods.map(async (pod) => ({
      pod: `${pod.metadata.namespace}/${pod.metadata.name}`,
      containers: withoutForeignText(pod).status?.containerStatuses,
      log: await orWhyNot(async () =>
        (await text(await openLog(cluster, pod, { tail: 5 * LOG_LINES }))).split("\n").filter(isOurs).join("\n"),
      ),
    })),
  );
}

/** Read only to be searched for. */
async function passwordsOf(cluster: Cluster, overviews: Overview[]): Promise<string[]> {
  const logins = overviews.flatMap(({ instance, branches }) => [
    instanceAccess({ cluster, instance }),
    ...(instance.spec.auth?.roles ?? []).map(({ name }) => instanceAccess({ cluster, instance }, name)),
    ...branches.map((branch) => branchAccess({ cluster, branch }, "own")),
  ]);
  return (await Promise.allSettled(logins)).flatMap(
    (login) => (login.status === "fulfilled" && login.value.credentials.password) || [],
  );
}

/** A report is wanted most when things fail, so a part that cannot be read says why and the rest goes on. */
function orWhyNot(read: () => Promise<unknown>): Promise<unknown> {
  return read().catch((error: unknown) => ({ unavailable: describeFailure(error) }));
}
