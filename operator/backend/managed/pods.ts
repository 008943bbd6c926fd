// Why a Cluster's pods do not come up, and the one cause that the operator fixes itself.
import { text } from "node:stream/consumers";
import type { Reason } from "../../../crds/index.ts";
import { KubeClient, pathOf } from "../../../lib/kube/client.ts";
import { containerIn, PODS, type Pod } from "../../../lib/kube/index.ts";
import { diagnosePod } from "../../jobs/diagnose.ts";
import { NotReady, Stalled, type Scope } from "../../runtime/index.ts";
import { CLUSTER_LABEL, type Cluster } from "./kinds.ts";

interface LogLine {
  level?: string;
  error?: string;
  record?: { error_severity?: string; message?: string };
}

/** What CloudNativePG has asked for. The pod's own image may have been rewritten by an admission webhook. */
const POD_SPEC = "cnpg.io/podSpec";

const PAST_THE_END = ". The archive has no commit after that time. Give an earlier one, or none for all that it has.";

/** Why a Cluster does not come up, if one of its pods shows that. */
export async function diagnoseCluster(
  { context: { kube }, namespace }: Scope,
  cluster: string,
  onCrash: Reason,
): Promise<NotReady | undefined> {
  for (const pod of await kube.list(PODS, { namespace, labelSelector: `${CLUSTER_LABEL}=${cluster}` })) {
    const trouble = diagnosePod(pod, onCrash);
    if (!trouble) continue;
    // CloudNativePG's containers leave no termination message.
    const cause = trouble.reason === onCrash ? lastErrorIn(await readLog(kube, pod).catch(() => "")) : undefined;
    if (cause === undefined) return trouble;
    const way = cause.includes("recovery ended before") ? PAST_THE_END : "";
    return new Stalled(onCrash, `Pod ${pod.metadata.name} has failed: ${cause}${way}`);
  }
  return undefined;
}

/** Postgres's own last words say most, unless they only turn a client away. */
function lastErrorIn(log: string): string | undefined {
  const lines = log.split("\n").flatMap((line) => {
    try {
      return [JSON.parse(line) as LogLine];
    } catch {
      return [];
    }
  });
  const isFatal = ({ record }: LogLine): boolean =>
    /FATAL|PANIC/.test(record?.error_severity ?? "") &&
    !/^(the database system is|terminating connection)/.test(record?.message ?? "");
  const last = lines.findLast(isFatal)?.record?.message ?? lines.findLast(({ level }) => level === "error")?.error;
  return last?.slice(0, 500);
}

async function readLog(kube: KubeClient, { metadata, status }: Pod): Promise<string> {
  const failed = status?.containerStatuses?.find(
    ({ state, lastState }) => (state?.terminated ?? lastState?.terminated)?.exitCode,
  );
  const query = { container: failed?.name, tailLines: "200" };
  return text(await kube.transport.open({ method: "GET", path: `${pathOf(PODS, metadata)}/log`, query }));
}

/**
 * CloudNativePG updates no pod while one is down, so a server with a wrong image would outlast the correction. This
 * deletes such pods, and gives the trouble of one that cannot pull the image that is still asked for.
 */
export async function replaceStuckPods(scope: Scope, cluster: Cluster): Promise<NotReady | undefined> {
  const { metadata, spec, status } = cluster;
  if (status?.readyInstances === spec.instances || !scope.applier.owns(cluster)) return undefined;
  const labelSelector = `${CLUSTER_LABEL}=${metadata.name},cnpg.io/podRole=instance`;
  const troubles: (NotReady | undefined)[] = [];
  for (const pod of await scope.context.kube.list(PODS, { namespace: scope.namespace, labelSelector })) {
    if (isStuckOnOldImage(pod, status?.image)) await scope.applier.delete(PODS, pod.metadata, { unchanged: true });
    else troubles.push(diagnosePod(pod, "PostgresUnusable"));
  }
  return troubles.find((trouble) => trouble?.reason === "ImageUnavailable");
}

/** Only where Postgres does not run, so that deleting the pod interrupts nothing. */
export function isStuckOnOldImage(pod: Pod, image: string | undefined): boolean {
  const { annotations, deletionTimestamp } = pod.metadata;
  const asked = annotations?.[POD_SPEC];
  if (image === undefined || asked === undefined || deletionTimestamp !== undefined) return false;
  return containerIn(pod, "postgres")?.state?.waiting !== undefined && !asked.includes(JSON.stringify(image));
}
