import type { Reason } from "../../crds/index.ts";
import { INTERRUPTED_DROP, lastError } from "../../lib/gel/last-error.ts";
import type { KubeClient } from "../../lib/kube/client.ts";
import { eventsAbout, type Job, type KubeObject, type Pod, type Pvc } from "../../lib/kube/index.ts";
import { Stalled, Waiting, type NotReady } from "../runtime/index.ts";
import { serverIn } from "./pods.ts";

/** The scheduler complains about every new pod until its volume is bound. */
const PATIENCE_MS = 15_000;
/** An autoscaler takes minutes to add a node, and a stall meanwhile would fail a deployment. */
const NEW_NODE_MS = 600_000;
/** A Secret or a volume takes a moment to reach the node. */
const MOUNT_PATIENCE_MS = 10_000;

/** Why a pod will not come up by itself, if Kubernetes says so. */
export function diagnosePod(pod: Pod, onCrash: Reason): NotReady | undefined {
  const { name, creationTimestamp = "" } = pod.metadata;
  const { initContainerStatuses = [], containerStatuses = [] } = pod.status ?? {};
  const unscheduled = whyUnscheduled(pod);
  const age = Date.now() - Date.parse(creationTimestamp);
  if (unscheduled && age > PATIENCE_MS)
    return new (age > NEW_NODE_MS ? Stalled : Waiting)("Unschedulable", unscheduled);

  for (const { image, ready, state, lastState } of [...initContainerStatuses, ...containerStatuses]) {
    const { reason = "", message = "" } = state?.waiting ?? {};
    if (/ImagePull|ImageName|ImageNeverPull/.test(reason)) {
      return new Stalled("ImageUnavailable", `Pod ${name} cannot pull the image ${image}: ${message}`);
    }
    if (/^CreateContainer/.test(reason)) return new Stalled(onCrash, `Pod ${name} cannot start: ${message}`);

    const exit = state?.terminated ?? lastState?.terminated;
    if (ready || !exit || exit.exitCode === 0) continue;
    // A server that was killed once and is running again is only starting.
    if (state?.running && exit.exitCode > 128 && exit.reason !== "OOMKilled") continue;
    if (state?.running && Date.now() - Date.parse(exit.finishedAt ?? "") > 60_000) continue;
    const cause =
      exit.reason === "OOMKilled" ? "it ran out of memory. Raise the memory limit." : lastError(exit.message ?? "");
    return new Stalled(onCrash, `Pod ${name} exited with code ${exit.exitCode}: ${cause}`);
  }
  return undefined;
}

/** Why a Job's pod does not run, in the cluster's words, from the moment that the cluster says so. */
export async function diagnoseJob(
  kube: KubeClient,
  job: Job,
  pod: Pod | undefined,
  onCrash: Reason,
): Promise<NotReady | undefined> {
  if (!pod) return diagnoseMissingPod(kube, job);
  const unscheduled = whyUnscheduled(pod);
  const trouble = diagnosePod(pod, onCrash) ?? (unscheduled && new Waiting("Unschedulable", unscheduled));
  if (trouble) return trouble;

  const { name, creationTimestamp = "" } = pod.metadata;
  if (hasStarted(pod) || Date.now() - Date.parse(creationTimestamp) < MOUNT_PATIENCE_MS) return undefined;
  const last = (await eventsAbout(kube, pod)).at(-1);
  if (last?.type !== "Warning" || last.reason === "FailedScheduling") return undefined;
  return new Waiting("Unschedulable", `Pod ${name} cannot start: ${last.message ?? ""}`);
}

/** Whether any of its containers has ever run. */
export function hasStarted(pod: Pod | undefined): boolean {
  const { initContainerStatuses = [], containerStatuses = [] } = pod?.status ?? {};
  return [...initContainerStatuses, ...containerStatuses].some(
    ({ state, lastState }) => state?.running ?? state?.terminated ?? lastState?.terminated,
  );
}

function whyUnscheduled({ metadata, status }: Pod): string | undefined {
  const verdict = status?.conditions?.find(({ type, status }) => type === "PodScheduled" && status === "False");
  return verdict && `Pod ${metadata.name} cannot be scheduled: ${verdict.message ?? ""}`;
}

/** As `diagnosePod`, but a crash that the operator fixes is only a wait. */
export function diagnoseServer(pod: Pod, onCrash: Reason): NotReady | undefined {
  if (!INTERRUPTED_DROP.test(lastExitOf(pod)?.message ?? "")) return diagnosePod(pod, onCrash);
  // It has started since, and is ready in a moment.
  if (!isStuckOnDrop(pod)) return undefined;
  return new Waiting("Repairing", `Pod ${pod.metadata.name} starts when the drop of a branch has been finished.`);
}

export function isStuckOnDrop(pod: Pod): boolean {
  return !serverIn(pod)?.started && INTERRUPTED_DROP.test(lastExitOf(pod)?.message ?? "");
}

export function lastExitOf(pod: Pod): { message?: string; finishedAt?: string } | undefined {
  const { state, lastState } = serverIn(pod) ?? {};
  return state?.terminated ?? lastState?.terminated;
}

/** A quota or an admission policy shows up only as an event on the pod's would-be owner. */
export async function diagnoseMissingPod(kube: KubeClient, owner: KubeObject): Promise<NotReady | undefined> {
  const last = (await eventsAbout(kube, owner)).at(-1);
  return last?.reason === "FailedCreate" ? new Stalled("Unschedulable", last.message ?? "") : undefined;
}

export async function diagnosePvc(kube: KubeClient, pvc: Pvc): Promise<NotReady | undefined> {
  if (pvc.status?.phase === "Bound") return undefined;
  const { name, creationTimestamp = "" } = pvc.metadata;
  const events = await eventsAbout(kube, pvc);
  const complaint = events.findLast(({ type, reason }) => type === "Warning" || reason === "FailedBinding");
  // These only say that the PVC waits for its pod, whose own trouble is then the cause.
  const waitsForPod = events.at(-1)?.reason?.startsWith("WaitFor") ?? false;
  if (!complaint && (waitsForPod || Date.now() - Date.parse(creationTimestamp) < 4 * PATIENCE_MS)) return undefined;
  return new Stalled(
    "VolumeNotBound",
    `PVC ${name} has no volume: ${(complaint ?? events.at(-1))?.message ?? "nothing provides one"}`,
  );
}
