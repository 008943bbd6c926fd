import { dataRecordName, GROUP, instanceSecretName, LABELS, type Instance } from "../../../../crds/index.ts";
import { CONFIG_MAPS, isPodReady, PODS, SECRETS, unlessMissing, type Pod } from "../../../../lib/kube/index.ts";
import { majorInPods } from "../../../backend/pods.ts";
import { diagnoseMissingPod, diagnoseServer } from "../../../jobs/diagnose.ts";
import { podsOf, serverIn, statefulSetOf } from "../../../jobs/pods.ts";
import { Off, Waiting, type NotReady, type Scope } from "../../../runtime/index.ts";
import { accessTo } from "../../../server/access.ts";
import type { Access } from "../../../server/server.ts";
import type { Operated } from "../operated.ts";

const MOUNTED = `${GROUP}/mounted-secrets`;

/** The kubelet refreshes a mounted Secret or ConfigMap about once a minute, but at once when the pod changes. */
export async function refreshMountedFiles(scope: Scope<Instance>): Promise<void> {
  const versions = (["tls", "jws", "tenants"] as const).flatMap(
    (purpose) => scope.reader.metadataOf(SECRETS, instanceSecretName(scope.name, purpose))?.resourceVersion ?? [],
  );
  const record = scope.reader.metadataOf(CONFIG_MAPS, dataRecordName(scope.name));
  const stamp = [...versions, record?.resourceVersion].join("-");
  await remount(scope, podsOf(scope).filter(isPodReady), stamp);
}

export async function remount(scope: Scope, pods: Pod[], stamp: string): Promise<void> {
  for (const { metadata } of pods) {
    if (metadata.annotations?.[MOUNTED] === stamp) continue;
    await unlessMissing(scope.applier.patch(PODS, metadata, { metadata: { annotations: { [MOUNTED]: stamp } } }));
  }
}

/** Returns as soon as one pod serves. What is wrong with the others keeps the Instance from being Ready. */
export async function awaitServing(scope: Operated): Promise<Access> {
  const { spec } = scope.object;
  const pods = podsOf(scope);
  const serving = pods.filter(isPodReady);
  scope.status.set({
    replicas: pods.length,
    readyReplicas: serving.length,
    selector: `${LABELS.instance}=${scope.name}`,
  });
  if (spec.stopped) {
    if (pods.length > 0) throw new Waiting("Stopped", "The server is shutting down.");
    throw new Off("Stopped", "spec.stopped is set. The data is kept.");
  }

  if (serving.length < spec.replicas) scope.status.block(await explainShortfall(scope, pods));
  const access = await accessTo(scope, scope.object, majorInPods(scope, scope.object));
  if (!access) throw new Waiting("Starting", "No pod serves yet.");
  return access;
}

async function explainShortfall(scope: Operated, pods: Pod[]): Promise<NotReady> {
  const { kube } = scope.context;
  const set = statefulSetOf(scope);
  const lagging = pods.filter((pod) => !isPodReady(pod) && pod.metadata.deletionTimestamp === undefined);
  const trouble =
    (await scope.backend.diagnose()) ??
    lagging.map((pod) => diagnoseServer(pod, "ServerCrashed")).find(Boolean) ??
    (set && pods.length < scope.object.spec.replicas ? await diagnoseMissingPod(kube, set) : undefined);
  if (trouble) return trouble;

  const unwell = lagging.find((pod) => serverIn(pod)?.started);
  if (unwell && scope.object.status?.version !== undefined && !scope.backend.embedsPostgres) {
    const cause = "If this lasts, its Postgres is down or out of reach; it recovers by itself";
    return new Waiting("Starting", `Pod ${unwell.metadata.name} runs but is not ready. ${cause}.`);
  }
  return new Waiting("Starting", `${pods.filter(isPodReady).length} of ${scope.object.spec.replicas} pods serve.`);
}
