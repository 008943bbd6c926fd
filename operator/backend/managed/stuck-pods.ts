import { containerIn, PODS, type Pod } from "../../../lib/kube/index.ts";
import { diagnosePod } from "../../jobs/diagnose.ts";
import type { NotReady, Scope } from "../../runtime/index.ts";
import { CLUSTER_LABEL, type Cluster } from "./kinds.ts";

/** What CloudNativePG has asked for. The pod's own image may have been rewritten by an admission webhook. */
const POD_SPEC = "cnpg.io/podSpec";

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
