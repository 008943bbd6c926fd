import { SERVER_CONTAINER, type Reason } from "../../crds/index.ts";
import { logWithoutValues } from "../../lib/gel/rows/server-log.ts";
import type { KubeClient } from "../../lib/kube/client.ts";
import { containerIn, eventsAbout, type KubeObject, type Pod, type Pvc } from "../../lib/kube/index.ts";
import { Stalled, Waiting, type NotReady } from "../runtime/index.ts";

/** The scheduler complains about every new pod until its volume is bound or a node has been added. */
const PATIENCE_MS = 15_000;

const INTERRUPTED_DROP = /cannot connect to invalid database/;

const KNOWN_FAILURES: [RegExp, string][] = [
  [
    /ALTER SYSTEM is not allowed/,
    "Gel runs ALTER SYSTEM when it logs in as a superuser, and this Postgres forbids that. " +
      "Use a plain role with CREATEDB and CREATEROLE, or allow ALTER SYSTEM.",
  ],
  [
    INTERRUPTED_DROP,
    "A kill cut the drop of that branch short. The other branches are whole. See ServerCrashed in docs/troubleshooting.md.",
  ],
  [
    /database instance is corrupt/,
    "A first bootstrap was cut short. If this Instance never served, drop the Postgres databases and roles " +
      "whose names start with its tenant's prefix, C<tenantId>_; the operator never does.",
  ],
];

/** Why a pod will not come up by itself, if Kubernetes says so. */
export function diagnosePod(pod: Pod, onCrash: Reason): NotReady | undefined {
  const { name, creationTimestamp = "" } = pod.metadata;
  const { initContainerStatuses = [], containerStatuses = [] } = pod.status ?? {};
  const unscheduled = whyUnscheduled(pod);
  if (unscheduled && Date.now() - Date.parse(creationTimestamp) > PATIENCE_MS) {
    return new Stalled("Unschedulable", unscheduled);
  }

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

export function whyUnscheduled({ metadata, status }: Pod): string | undefined {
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
  return !containerIn(pod, SERVER_CONTAINER)?.started && INTERRUPTED_DROP.test(lastExitOf(pod)?.message ?? "");
}

export function lastExitOf(pod: Pod): { message?: string; finishedAt?: string } | undefined {
  const { state, lastState } = containerIn(pod, SERVER_CONTAINER) ?? {};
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

/** The most telling line at the end of a log, without a row's value or the password of any URL. */
export function lastError(log: string): string {
  const lines = logWithoutValues(log)
    .split("\n")
    .map((line) => line.trim())
    // Postgres says this to every early caller.
    .filter((line) => line !== "" && !line.endsWith("the database system is starting up"));
  const line =
    lines.findLast((text) => /^(CRITICAL|FATAL)|^[\w.]*(Error|Exception)\b.*: /.test(text)) ??
    lines.findLast((text) => /^ERROR/.test(text)) ??
    lines.at(-1);
  const advice = KNOWN_FAILURES.find(([pattern]) => pattern.test(log))?.[1];
  const words = (line ?? "it printed nothing")
    .replace(/^[A-Z]+ \d+ \S+ \S+ [\w.]+: /, "")
    .replace(/(:\/\/[^\s:/]*:)\S*@/g, "$1…@");
  return advice ? `${words} ${advice}` : words;
}
