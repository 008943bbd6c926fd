import { GROUP, LABELS } from "../../../../crds/constants/labels.ts";
import { SERVER_CONTAINER } from "../../../../crds/constants/names.ts";
import { dataRecordName, instanceSecretName, serverName } from "../../../../crds/helpers/names.ts";
import type { Instance } from "../../../../crds/schemas/instance.ts";
import { unlessMissing } from "../../../../lib/kube/errors.ts";
import { containerIn, isPodReady, PODS, type Pod } from "../../../../lib/kube/kinds.ts";
import { majorInPods, podsOf } from "../../../backend/pods.ts";
import { pvcNameOf } from "../../../backend/upgrade-record.ts";
import { diagnoseMissingPod, diagnosePvc, diagnoseServer } from "../../../jobs/diagnose.ts";
import { Off, Waiting, type NotReady } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import { accessTo } from "../../../server/access.ts";
import type { Access } from "../../../server/server.ts";

const MOUNTED = `${GROUP}/mounted-secrets`;

/** The kubelet refreshes a mounted Secret or ConfigMap about once a minute, but at once when the pod changes. */
export async function refreshMountedFiles(pass: Pass<Instance>): Promise<void> {
  const { kube, caches } = pass.context;
  const versions = (["tls", "jws"] as const).map(
    (purpose) => pass.read(caches.secrets.metadata, instanceSecretName(pass.name, purpose))?.metadata.resourceVersion,
  );
  const record = pass.read(caches.configMaps.metadata, dataRecordName(pass.name));
  const stamp = [...versions, record?.metadata.resourceVersion].join("-");
  for (const { metadata } of podsOf(pass, pass.name).filter(isPodReady)) {
    if (metadata.annotations?.[MOUNTED] === stamp) continue;
    const pod = await unlessMissing(kube.patch(PODS, metadata, { metadata: { annotations: { [MOUNTED]: stamp } } }));
    if (pod) caches.pods.remember(pod);
  }
}

/** Returns as soon as one pod serves. What is wrong with the others is held against Ready. */
export async function awaitServing(pass: Pass<Instance>): Promise<Access> {
  const { spec } = pass.object;
  const pods = podsOf(pass, pass.name);
  const serving = pods.filter(isPodReady);
  Object.assign(pass.status, {
    replicas: pods.length,
    readyReplicas: serving.length,
    selector: `${LABELS.instance}=${pass.name}`,
  });
  if (spec.stopped) {
    if (pods.length > 0) throw new Waiting("Stopped", "The server is shutting down.");
    throw new Off("Stopped", "spec.stopped is set. The data is kept.");
  }

  if (serving.length < spec.replicas) pass.holds.push(await explainShortfall(pass, pods));
  const access = await accessTo(pass, pass.object, majorInPods(pass, pass.object));
  if (!access) throw new Waiting("Starting", "No pod serves yet.");
  return access;
}

async function explainShortfall(pass: Pass<Instance>, pods: Pod[]): Promise<NotReady> {
  const { kube, caches } = pass.context;
  const name = serverName(pass.name);
  const [pvc, set] = [
    pass.read(caches.pvcs, pvcNameOf(pass.context, pass.object.metadata)),
    pass.read(caches.statefulSets, name),
  ];
  const lagging = pods.filter((pod) => !isPodReady(pod) && pod.metadata.deletionTimestamp === undefined);
  const trouble =
    (pvc && (await diagnosePvc(kube, pvc))) ??
    lagging.map((pod) => diagnoseServer(pod, "ServerCrashed")).find(Boolean) ??
    (set && pods.length < pass.object.spec.replicas ? await diagnoseMissingPod(kube, set) : undefined);
  if (trouble) return trouble;

  const unwell = lagging.find((pod) => containerIn(pod, SERVER_CONTAINER)?.started && hasServed(pass));
  if (unwell && pass.object.spec.postgres) {
    const cause = "If this lasts, its Postgres is down or out of reach; it recovers by itself";
    return new Waiting("Starting", `Pod ${unwell.metadata.name} runs but is not ready. ${cause}.`);
  }
  return new Waiting("Starting", `${pods.filter(isPodReady).length} of ${pass.object.spec.replicas} pods serve.`);
}

function hasServed(pass: Pass<Instance>): boolean {
  return pass.object.status?.version !== undefined;
}
