import type { Instance } from "../../crds/instance.ts";
import { LABELS, MANAGED_BY } from "../../crds/kinds.ts";
import { JOBS, secretData, type Job, type Secret } from "../../lib/kube/kinds.ts";
import { ownerReference, type Metadata } from "../../lib/kube/objects.ts";
import { basePodSpec, RESTRICTED } from "../instance/pod-spec.ts";
import { REQUEST_KEY, REQUEST_MOUNT, VOLUME_MOUNT, type Action, type Request } from "../jobs/contract.ts";

export interface Order<A extends Action> {
  action: A;
  request: Request<A>;
  /** Its pod template says where and as whom the Job runs. */
  instance: Instance;
  serviceAccountName?: string;
}

/** The operator deletes a Job as soon as it has the result. This is for one that it has lost sight of. */
const KEPT_SECONDS = 600;
/** Long enough for `gelctl` to read why it failed. */
export const DOWNLOAD_KEPT_SECONDS = 30;

export function jobFor(order: Order<Action>, metadata: Metadata, image: string): Job {
  const { action, request, instance, serviceAccountName } = order;
  const claimName = "place" in request && "volumeClaimName" in request.place ? request.place.volumeClaimName : "";
  const readOnly = action === "restore" || action === "download";
  const container = {
    name: action,
    image,
    imagePullPolicy: "IfNotPresent",
    // A small young generation is collected often, and the network's buffers with it.
    command: ["node", "--max-semi-space-size=1", "/app/job.js", action],
    // Without keys or a role of its own, the SDK would go on to use the node's.
    env: [{ name: "AWS_EC2_METADATA_DISABLED", value: "true" }],
    resources: {
      requests: { cpu: "100m", memory: "160Mi" },
      limits: instance.spec.resources?.limits && { cpu: "1", memory: "512Mi" },
    },
    securityContext: RESTRICTED,
    volumeMounts: [
      { name: "request", mountPath: REQUEST_MOUNT, readOnly: true },
      ...(claimName ? [{ name: "backups", mountPath: VOLUME_MOUNT, readOnly }] : []),
    ],
  };
  const volumes = [
    { name: "request", secret: { secretName: metadata.name } },
    ...(claimName ? [{ name: "backups", persistentVolumeClaim: { claimName } }] : []),
  ];
  return {
    metadata: { ...metadata, labels: { ...metadata.labels, ...MANAGED_BY } },
    spec: {
      // Each attempt needs a new token, so the operator does the retrying.
      backoffLimit: 0,
      ttlSecondsAfterFinished: action === "download" ? DOWNLOAD_KEPT_SECONDS : KEPT_SECONDS,
      template: {
        metadata: { labels: { ...metadata.labels, ...MANAGED_BY, [LABELS.jobFor]: instance.metadata.name } },
        spec: {
          ...basePodSpec(instance),
          // The server's affinity may forbid a second pod beside it.
          affinity: undefined,
          serviceAccountName,
          restartPolicy: "Never",
          containers: [container],
          volumes,
        },
      },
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
