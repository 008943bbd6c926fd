import { isDeepStrictEqual } from "node:util";
import { GROUP } from "../../crds/constants/labels.ts";
import type { Reason } from "../../crds/constants/reasons.ts";
import { shortHash } from "../../crds/helpers/names.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import { hasStatus } from "../../lib/kube/errors.ts";
import { containerIn, JOBS, type Container, type Job, type PodSpec, type PodTemplate } from "../../lib/kube/kinds.ts";
import type { Metadata } from "../../lib/kube/objects.ts";
import { podsOfJob } from "../backend/pods.ts";
import { jobPodTemplate, withTemplateOf } from "../manifests/job-pod.ts";
import { fitResources, readResourceRules } from "../manifests/job-resources.ts";
import { podOptionsOf } from "../manifests/pod-spec.ts";
import { ownedMetadata } from "../manifests/pod-template.ts";
import { ensure } from "../runtime/applier.ts";
import type { Waiting } from "../runtime/not-ready.ts";
import type { Pass } from "../runtime/scope.ts";
import { asRefusal, diagnoseJob, hasStarted } from "./diagnose-job.ts";

export interface HelperJob {
  metadata: Pick<Metadata, "name" | "labels" | "annotations">;
  podAnnotations?: Record<string, string>;
  spec: PodSpec;
  /** A server's pod to take labels and placement from, in place of the spec's `podTemplate`. */
  like?: PodTemplate;
  failure: Reason;
  meanwhile: Waiting;
}

/** Hashes of what a Job was made from: the wanted pod and the LimitRanges, and the pod as fitted to the quotas too. */
const [WANTED, FITTED] = [`${GROUP}/wanted-pod`, `${GROUP}/fitted-pod`];

/** No watch tells of a pod that is refused, or of a volume that is not mounted. */
const LOOK_MS = 3000;

/**
 * Runs a Job for an Instance, and throws until it can return the termination message of a success.
 * The kubelet retries a failing one, so a cause that is mended elsewhere heals.
 */
export async function runHelperJob(pass: Pass<Instance>, helper: HelperJob): Promise<string> {
  const { kube, caches } = pass.context;
  const { metadata, spec } = helper;
  const job =
    pass.read(caches.jobs, metadata.name) ??
    (await ensure(pass, caches.jobs, await manifestOf(pass, helper)).catch((error: unknown) => {
      throw hasStatus(error, 403) ? asRefusal(error) : error;
    }));
  const pods = podsOfJob(pass, job);
  const exits = pods.map((pod) => containerIn(pod, spec.containers[0]?.name)?.state?.terminated);
  const done = exits.find((exit) => exit?.exitCode === 0);
  if (done) return done.message ?? "";
  // Its pod has been collected, and its answer with it.
  if (job.status?.succeeded && Date.now() - Date.parse(job.status.completionTime ?? "") > 60_000)
    await kube.delete(JOBS, job.metadata);

  const [pod] = pods;
  const trouble = await diagnoseJob(kube, job, pod, helper.failure);
  if (!hasStarted(pod) && trouble?.state !== "stalled") pass.lookAgainAt(Date.now() + LOOK_MS);
  if (trouble && !hasStarted(pod)) {
    // A pod that exists has been admitted, and itself counts against the quota.
    const stamp = pod ? WANTED : FITTED;
    const { annotations } = (await manifestOf(pass, helper)).metadata;
    if (annotations?.[stamp] !== job.metadata.annotations?.[stamp]) await kube.delete(JOBS, job.metadata);
  }
  throw trouble ?? helper.meanwhile;
}

async function manifestOf(pass: Pass<Instance>, helper: HelperJob): Promise<Job> {
  const { object, context } = pass;
  const { metadata, podAnnotations: annotations, like } = helper;
  const templateWith = (spec: PodSpec): PodTemplate =>
    jobPodTemplate(like ? withTemplateOf(object, like) : object, podOptionsOf(object, context), {
      annotations,
      spec: { ...spec, restartPolicy: "OnFailure" },
    });
  const [rules, modest] = [await readResourceRules(context.kube, pass.namespace), modestResources(object)];
  const fit = (container: Container): Container =>
    isDeepStrictEqual(container.resources, modest)
      ? { ...container, resources: fitResources(modest, rules) }
      : container;
  const { containers, initContainers } = helper.spec;
  const template = templateWith({
    ...helper.spec,
    containers: containers.map(fit),
    initContainers: initContainers?.map(fit),
  });
  const ranges = rules.ranges.map(({ spec }) => spec);
  const stamps = { [WANTED]: shortHash([templateWith(helper.spec), ranges]), [FITTED]: shortHash(template) };
  return {
    metadata: { ...ownedMetadata(object), ...metadata, annotations: { ...metadata.annotations, ...stamps } },
    spec: { backoffLimit: 1_000_000, podReplacementPolicy: "Failed", template },
  };
}

/**
 * A container that asks for these is fitted to the namespace's LimitRanges and quotas. One with the server's
 * resources is not, since it is there to find out whether the server can run.
 */
export function modestResources({ spec }: Instance): NonNullable<Container["resources"]> {
  return {
    requests: { cpu: "100m", memory: "256Mi" },
    limits: spec.resources?.limits && { cpu: "1", memory: "512Mi" },
  };
}
