import { SERVER_CONTAINER, specifiedPvcName, type Instance } from "../../../crds/index.ts";
import { PVCS } from "../../../lib/kube/index.ts";
import { podOptionsOf } from "../../jobs/pods.ts";
import { runPreflight } from "../../jobs/preflight.ts";
import { basePodSpec, containerOf } from "../../manifests/pod-spec.ts";
import {
  beside,
  openingStorage,
  selectorOf,
  serverContainer,
  writingPasswd,
  type ServerPod,
} from "../../manifests/pod-template.ts";
import { DATA_MOUNT, HONOURS_FS_GROUP, OPEN_VOLUME } from "../../manifests/start-script.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { Rollout } from "../backend.ts";
import type { DataRecord } from "../data-record.ts";
import { hasReadyPod, runStoragePreflight } from "../pods.ts";
import { mountedPvcOf } from "./pvc.ts";

/** A pod that serves moves to another PVC only when a Job has found the data there. */
export async function checkNewPvc(scope: Scope<Instance>, pod: ServerPod, record: DataRecord): Promise<void> {
  const pvc = pod.release.storage ?? specifiedPvcName(scope.object);
  if ((mountedPvcOf(scope) ?? pvc) === pvc || !hasReadyPod(scope)) return;
  const check = { ...serverContainer(pod), command: ["/bin/sh", "-c", OPEN_VOLUME, "check"], resources: undefined };
  await runStoragePreflight(scope, record, {
    purpose: `PVC ${pvc}`,
    identity: scope.reader.get(PVCS, pvc)?.metadata.uid ?? "",
    spec: { ...openingStorage(pod), ...writingPasswd(pod), containers: [check] },
    failure: "ServerCrashed",
  });
}

/** Another user can take the data over only on a volume that honours fsGroup. On any other, the pod stays as it is. */
export async function checkNewUser(scope: Scope<Instance>, { release, live }: Rollout): Promise<void> {
  const instance = scope.object;
  const running = live?.spec?.template.spec?.securityContext ?? {};
  const wanted = basePodSpec(instance, podOptionsOf(instance, scope.context)).securityContext?.runAsUser;
  const claimName = mountedPvcOf(scope);
  if (!claimName || wanted === running.runAsUser || !hasReadyPod(scope)) return;

  const container = {
    ...containerOf(SERVER_CONTAINER, release.image, ["/bin/sh", "-c", HONOURS_FS_GROUP, String(running.fsGroup)]),
    volumeMounts: [{ name: "data", mountPath: DATA_MOUNT, readOnly: true }],
  };
  const spec = {
    securityContext: { ...running, fsGroupChangePolicy: "OnRootMismatch" },
    affinity: beside(selectorOf(instance)),
    containers: [container],
    volumes: [{ name: "data", persistentVolumeClaim: { claimName } }],
  };
  const answer = await runPreflight(scope, { purpose: "a change of user", identity: "", spec, failure: "InvalidSpec" });
  if (answer === "yes") return;
  throw new Stalled(
    "InvalidSpec",
    `The data belongs to user ${String(running.runAsUser)}, and another cannot take it over, because the volume of PVC ` +
      `${claimName} ignores fsGroup. The server goes on under that user: set podTemplate.securityContext.runAsUser back.`,
  );
}
