import type { Reason } from "../../crds/index.ts";
import type { KubeClient } from "../../lib/kube/client.ts";
import { eventsAbout, isRefusal, type Job, type Pod } from "../../lib/kube/index.ts";
import { Stalled, Waiting, type NotReady } from "../runtime/index.ts";
import { diagnoseMissingPod, diagnosePod, whyUnscheduled } from "./diagnose.ts";

/** A Secret or a volume takes a moment to reach the node. */
const MOUNT_PATIENCE_MS = 10_000;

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

/** For a Job, or a Secret for it, that a quota or a policy has refused. Any other error stays as it is. */
export function asRefusal(error: unknown): unknown {
  const isRefused = isRefusal(error) && !/being terminated/.test(error.message);
  return isRefused ? new Stalled("Unschedulable", error.message) : error;
}
