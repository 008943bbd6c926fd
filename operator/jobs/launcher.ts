import { GROUP, MANAGED_BY, shortHash, type Instance } from "../../crds/index.ts";
import {
  hasStatus,
  isRefusal,
  isTerminating,
  JOBS,
  type Container,
  type Job,
  type Metadata,
  type PodTemplate,
} from "../../lib/kube/index.ts";
import { fitResources, readResourceRules, type Resources } from "../../lib/kube/resource-rules.ts";
import { jobPodTemplate, withTemplateOf, type JobPod } from "../manifests/job-pod.ts";
import { Stalled, type Scope } from "../runtime/index.ts";
import { hostOf, podOptionsOf } from "./pods.ts";

export interface JobSpec {
  /** Its `podTemplate` says where and as whom the Job runs. */
  instance: Instance;
  /** A server's pod to take that from instead. */
  like?: PodTemplate;
  metadata: Pick<Metadata, "name" | "labels" | "annotations">;
  pod: JobPod;
  /** What a container without resources of its own asks for, before it is fitted to the LimitRanges and quotas. */
  memory: string;
  policy: Omit<NonNullable<Job["spec"]>, "template">;
}

/** Hashes of what a Job was made from: the wanted pod and the LimitRanges, and the pod as fitted to the quotas too. */
export const WANTED = `${GROUP}/wanted-pod`;
export const FITTED = `${GROUP}/fitted-pod`;

/** The Job as the Instance and its namespace would have it now. It goes when the scope's object does. */
export async function buildJob(scope: Scope, spec: JobSpec): Promise<Job> {
  const { context, namespace, applier } = scope;
  const { like, metadata, pod, memory, policy } = spec;
  const instance = hostOf(scope, spec.instance);
  const rules = await readResourceRules(context.kube, namespace);
  const templateWith = (resources: Resources): PodTemplate => {
    const sized = (one: Container): Container => ({ ...one, resources: one.resources ?? resources });
    const { containers, initContainers } = pod.spec;
    return jobPodTemplate(like ? withTemplateOf(instance, like) : instance, podOptionsOf(instance, context), {
      ...pod,
      spec: { ...pod.spec, containers: containers.map(sized), initContainers: initContainers?.map(sized) },
    });
  };
  const limits = instance.spec.resources?.limits && { cpu: "1", memory: "512Mi" };
  const usual = { requests: { cpu: "100m", memory }, limits };
  const template = templateWith(fitResources(usual, rules));
  const ranges = rules.ranges.map((range) => range.spec);
  const stamps = { [WANTED]: shortHash([templateWith(usual), ranges]), [FITTED]: shortHash(template) };
  return {
    metadata: {
      name: metadata.name,
      namespace,
      ownerReferences: [applier.ownerReference],
      labels: { ...metadata.labels, ...MANAGED_BY },
      annotations: { ...metadata.annotations, ...stamps },
    },
    spec: { ...policy, template },
  };
}

/** Gives the one that exists, if the cache has not shown it yet. */
export async function launch({ applier }: Scope, job: Job): Promise<Job> {
  try {
    return await applier.create(JOBS, job);
  } catch (error) {
    const earlier = hasStatus(error, 409) ? await applier.find(JOBS, job.metadata.name) : undefined;
    if (earlier) return earlier;
    throw hasStatus(error, 403) ? asRefusal(error) : error;
  }
}

/** For a Job, or a Secret for it, that a quota or a policy has refused. Any other error stays as it is. */
export function asRefusal(error: unknown): unknown {
  const isRefused = isRefusal(error) && !isTerminating(error);
  return isRefused ? new Stalled("Unschedulable", error.message) : error;
}
