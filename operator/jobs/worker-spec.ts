import { GROUP, MANAGED_BY } from "../../crds/constants/labels.ts";
import { shortHash } from "../../crds/helpers/names.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import { JOBS, secretData, type Job, type Secret } from "../../lib/kube/kinds.ts";
import { ownerReference, type Metadata } from "../../lib/kube/objects.ts";
import { jobPodTemplate } from "../manifests/job-pod.ts";
import { fitResources, type ResourceRules } from "../manifests/job-resources.ts";
import { RESTRICTED, type PodOptions } from "../manifests/pod-spec.ts";
import { REQUEST_KEY, REQUEST_MOUNT, VOLUME_MOUNT, type Action, type Request } from "../worker/contract.ts";

export interface Order<A extends Action> {
  action: A;
  request: Request<A>;
  /** Its pod template says where and as whom the Job runs. */
  instance: Instance;
  serviceAccountName?: string;
}

/** What a Job has to suit, beside its Instance. */
export interface JobSetting extends PodOptions {
  image: string;
  rules: ResourceRules;
  /** Several nodes can mount the destination's PVC at once. */
  isPvcShared: boolean;
}

const MOUNTS = `${GROUP}/mounts`;

/** The operator deletes a Job as soon as it has the result. This is for one that it has lost sight of. */
const KEPT_SECONDS = 600;
/** Long enough for `gelctl` to read why it failed. */
export const DOWNLOAD_KEPT_SECONDS = 30;

export function pvcNameIn({ request }: Order<Action>): string | undefined {
  return "place" in request && "volumeClaimName" in request.place ? request.place.volumeClaimName : undefined;
}

export function jobFor(order: Order<Action>, metadata: Metadata, setting: JobSetting): Job {
  const { action, instance, serviceAccountName } = order;
  const claimName = pvcNameIn(order);
  const readOnly = action !== "backup" && action !== "remove";
  const usual = {
    requests: { cpu: "100m", memory: "160Mi" },
    limits: instance.spec.resources?.limits && { cpu: "1", memory: "512Mi" },
  };
  const container = {
    name: action,
    image: setting.image,
    imagePullPolicy: "IfNotPresent",
    // A small young generation is collected often, and the network's buffers with it.
    command: ["node", "--max-semi-space-size=1", "/app/job.js", action],
    // Without keys or a role of its own, the SDK would go on to use the node's.
    env: [{ name: "AWS_EC2_METADATA_DISABLED", value: "true" }],
    resources: fitResources(usual, setting.rules),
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
  // The first pod to mount the PVC may go anywhere. Any that comes while it runs must join it on its node.
  const mounts = claimName && !setting.isPvcShared ? { [MOUNTS]: shortHash(claimName, 16) } : undefined;
  const together = { labelSelector: { matchLabels: mounts }, topologyKey: "kubernetes.io/hostname" };
  const affinity = mounts && { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [together] } };
  return {
    metadata: { ...metadata, labels: { ...metadata.labels, ...MANAGED_BY } },
    spec: {
      // Each attempt needs a new token, so the operator does the retrying.
      backoffLimit: 0,
      ttlSecondsAfterFinished: action === "download" ? DOWNLOAD_KEPT_SECONDS : KEPT_SECONDS,
      template: jobPodTemplate(instance, setting, {
        labels: { ...metadata.labels, ...mounts },
        spec: { affinity, serviceAccountName, restartPolicy: "Never", containers: [container], volumes },
      }),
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
