import type { Instance, Reason } from "../../crds/index.ts";
import { containerIn, JOBS, type Job, type PodSpec } from "../../lib/kube/index.ts";
import type { Scope, Waiting } from "../runtime/index.ts";
import { diagnoseJob, hasStarted } from "./diagnose.ts";
import { buildJob, FITTED, launch, WANTED, type JobSpec } from "./launcher.ts";
import { podsOfJob } from "./pods.ts";

export interface HelperJob extends Pick<JobSpec, "metadata" | "like"> {
  podAnnotations?: Record<string, string>;
  /** A container that has the server's resources is there to find out whether the server can run. */
  spec: PodSpec;
  failure: Reason;
  meanwhile: Waiting;
}

/** No watch tells of a pod that is refused, or of a volume that is not mounted. */
export const POD_POLL_MS = 3000;

/**
 * Runs a Job for an Instance, and throws until it can return the termination message of a success.
 * The kubelet retries a failing one, so a cause that is fixed elsewhere heals.
 */
export async function runHelperJob(scope: Scope<Instance>, helper: HelperJob): Promise<string> {
  const { metadata, spec, like } = helper;
  const build = (): Promise<Job> =>
    buildJob(scope, {
      instance: scope.object,
      like,
      memory: "256Mi",
      metadata: { ...metadata, labels: { ...metadata.labels, ...scope.applier.labels } },
      pod: { annotations: helper.podAnnotations, spec: { ...spec, restartPolicy: "OnFailure" } },
      policy: { backoffLimit: 1_000_000, podReplacementPolicy: "Failed" },
    });
  const job = scope.reader.get(JOBS, metadata.name) ?? (await launch(scope, await build()));
  const pods = podsOfJob(scope, job);
  const exits = pods.map((pod) => containerIn(pod, spec.containers[0]?.name)?.state?.terminated);
  const done = exits.find((exit) => exit?.exitCode === 0);
  if (done) return done.message ?? "";
  // Its pod has been collected, and its answer with it.
  if (job.status?.succeeded && Date.now() - Date.parse(job.status.completionTime ?? "") > 60_000)
    await scope.applier.delete(JOBS, job.metadata);

  const [pod] = pods;
  const trouble = await diagnoseJob(scope.context.kube, job, pod, helper.failure);
  if (trouble && !hasStarted(pod)) {
    // A pod that exists has been admitted, and itself counts against the quota.
    const stamp = pod ? WANTED : FITTED;
    const { annotations } = (await build()).metadata;
    if (annotations?.[stamp] !== job.metadata.annotations?.[stamp]) await scope.applier.delete(JOBS, job.metadata);
  }
  const cause = trouble ?? helper.meanwhile;
  if (!hasStarted(pod) && cause.state !== "stalled") cause.requeueAt = Date.now() + POD_POLL_MS;
  throw cause;
}
