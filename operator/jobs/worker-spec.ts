import { GROUP, MANAGED_BY, shortHash, type Instance } from "../../crds/index.ts";
import { JOBS, ownerReference, secretData, type Job, type Secret } from "../../lib/kube/index.ts";
import { containerOf } from "../manifests/pod-spec.ts";
import { beside } from "../manifests/pod-template.ts";
import { REQUEST_KEY, REQUEST_MOUNT, VOLUME_MOUNT, type Action, type Request } from "../worker/contract.ts";
import type { JobSpec } from "./launcher.ts";

export interface WorkerSpec<A extends Action> {
  action: A;
  request: Request<A>;
  instance: Instance;
  serviceAccountName?: string;
  podLabels?: Record<string, string>;
}

const MOUNTS = `${GROUP}/mounts`;

/** The operator deletes a Job as soon as it has the result. This is for one that it has lost sight of. */
const KEPT_SECONDS = 600;
/** Long enough for `gelctl` to read why it failed. */
export const DOWNLOAD_KEPT_SECONDS = 30;

export function pvcNameIn({ request }: WorkerSpec<Action>): string | undefined {
  return "place" in request && "volumeClaimName" in request.place ? request.place.volumeClaimName : undefined;
}

/** `isPvcShared` if several nodes can mount the destination's PVC at once. */
export function jobSpecFor(
  worker: WorkerSpec<Action>,
  metadata: JobSpec["metadata"],
  { image, isPvcShared }: { image: string; isPvcShared: boolean },
): JobSpec {
  const { action, instance, serviceAccountName } = worker;
  const claimName = pvcNameIn(worker);
  const readOnly = action !== "backup" && action !== "remove";
  const container = {
    // A small young generation is collected often, and the network's buffers with it.
    ...containerOf(action, image, ["node", "--max-semi-space-size=1", "/app/job.js", action]),
    // Without keys or a role of its own, the SDK would go on to use the node's.
    env: [{ name: "AWS_EC2_METADATA_DISABLED", value: "true" }],
    volumeMounts: [
      { name: "request", mountPath: REQUEST_MOUNT, readOnly: true },
      ...(claimName ? [{ name: "backups", mountPath: VOLUME_MOUNT, readOnly }] : []),
    ],
  };
  const volumes = [
    { name: "request", secret: { secretName: metadata.name } },
    ...(claimName ? [{ name: "backups", persistentVolumeClaim: { claimName } }] : []),
  ];
  // The first pod to mount the PVC may go anywhere. Any that comes while it runs must join it on its node.
  const mounts = claimName && !isPvcShared ? { [MOUNTS]: shortHash(claimName, 16) } : undefined;
  const affinity = mounts && beside(mounts);
  return {
    instance,
    metadata,
    memory: "160Mi",
    // Each attempt needs a new token, so the operator does the retrying.
    policy: { backoffLimit: 0, ttlSecondsAfterFinished: action === "download" ? DOWNLOAD_KEPT_SECONDS : KEPT_SECONDS },
    pod: {
      labels: { ...metadata.labels, ...worker.podLabels, ...mounts },
      spec: { affinity, serviceAccountName, restartPolicy: "Never", containers: [container], volumes },
    },
  };
}

/** The request holds a token and the bucket's keys. It goes when its Job does. */
export function secretFor(job: Job, request: object): Secret {
  const { name, namespace } = job.metadata;
  return {
    metadata: { name, namespace, labels: MANAGED_BY, ownerReferences: [ownerReference(JOBS, job)] },
    data: secretData({ [REQUEST_KEY]: JSON.stringify(request) }),
  };
}
