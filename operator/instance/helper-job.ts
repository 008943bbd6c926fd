import type { Instance } from "../../crds/instance.ts";
import { LABELS, MANAGED_BY } from "../../crds/kinds.ts";
import type { Reason } from "../../crds/reasons.ts";
import { JOBS, type Container, type PodSpec, containerIn } from "../../lib/kube/kinds.ts";
import type { Metadata } from "../../lib/kube/objects.ts";
import { diagnoseMissingPod, diagnosePod } from "../diagnose.ts";
import { ensure } from "../runtime/manage.ts";
import type { Waiting } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { podsOfJob } from "../runtime/pods.ts";
import { ownedMetadata } from "./pod-template.ts";

export interface HelperJob {
  metadata: Pick<Metadata, "name" | "labels" | "annotations">;
  podAnnotations?: Record<string, string>;
  spec: PodSpec;
  failure: Reason;
  meanwhile: Waiting;
}

/**
 * Runs a Job for an Instance, and throws until it can return the termination message of a success.
 * The kubelet retries a failing one, so a cause that is mended elsewhere heals.
 */
export async function runHelperJob(pass: Pass<Instance>, helper: HelperJob): Promise<string> {
  const { kube, caches } = pass.context;
  const { metadata, podAnnotations: annotations, spec } = helper;
  const job =
    pass.read(caches.jobs, metadata.name) ??
    (await ensure(pass, caches.jobs, {
      metadata: { ...ownedMetadata(pass.object), ...metadata },
      spec: {
        backoffLimit: 1_000_000,
        podReplacementPolicy: "Failed",
        template: {
          metadata: { labels: { ...MANAGED_BY, [LABELS.jobFor]: pass.name }, annotations },
          spec: { ...spec, restartPolicy: "OnFailure" },
        },
      },
    }));
  const pods = podsOfJob(pass, job);
  const exits = pods.map((pod) => containerIn(pod, spec.containers[0]?.name)?.state?.terminated);
  const done = exits.find((exit) => exit?.exitCode === 0);
  if (done) return done.message ?? "";
  // Its pod has been collected, and its answer with it.
  if (job.status?.succeeded && Date.now() - Date.parse(job.status.completionTime ?? "") > 60_000)
    await kube.delete(JOBS, job.metadata);

  const [pod] = pods;
  const trouble = pod ? diagnosePod(pod, helper.failure) : await diagnoseMissingPod(kube, job);
  throw trouble ?? helper.meanwhile;
}

/** Limits only where the server has them, since a quota may then demand them. */
export function modestResources({ spec }: Instance): Container["resources"] {
  return {
    requests: { cpu: "100m", memory: "256Mi" },
    limits: spec.resources?.limits && { cpu: "1", memory: "512Mi" },
  };
}
