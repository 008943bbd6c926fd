import net from "node:net";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { containerIn, JOBS, type Job } from "../../lib/kube/index.ts";
import { Stalled, Waiting, type NotReady, type Scope, type Task } from "../runtime/index.ts";
import { EXIT, PROGRESS_PORT, type Progress } from "../worker/contract.ts";
import { diagnoseJob } from "./diagnose.ts";
import { podsOfJob } from "./pods.ts";
import { ProgressDeadline } from "./progress-deadline.ts";

/** The Job ran, and did not succeed. */
export class JobFailed extends Error {
  constructor(
    message: string,
    /** The dump itself is at fault, so trying again will not help. */
    readonly isBadDump = false,
  ) {
    super(message);
  }
}

export interface Supervision {
  /** It shows why the pod does not start, and ends the Job when it is no longer wanted. */
  task: Task;
  /** What the Job is to do. One that an earlier operator started for the same is taken over. */
  identity: unknown;
  onProgress?: (progress: Progress) => void;
  /** Hears why the pod does not start, and when that is over. */
  onDelay?: (message: string) => void;
}

export interface Start {
  /** When the pod has to run. */
  deadline: number;
  /** Whether the Job is to be given up for another, since its pod does not start. */
  isReplaced: (trouble: NotReady) => Promise<boolean>;
}

export const POLL_MS = 250;
const POLLS_PER_DIAGNOSIS = 12;

/** Long enough for a new node, and shorter than the life of the Job's token. */
export const START_MS = 270_000;

/** Gives the pod's termination message, or `undefined` if the Job is replaced. */
export async function supervise(scope: Scope, job: Job, watch: Supervision, start: Start): Promise<string | undefined> {
  const { kube, caches } = scope.context;
  const { task } = watch;
  const progressDeadline = new ProgressDeadline(Date.now());
  let hadPod = false;
  let wasDelayed = false;
  for (let polls = 1; ; polls++) {
    await sleep(POLL_MS, undefined, { signal: task.signal });
    task.stopIfChanged();
    const [pod] = podsOfJob(scope, job);
    const { state } = containerIn(pod, job.spec?.template.spec?.containers[0]?.name) ?? {};
    if (state?.running ?? state?.terminated) {
      task.unblock("Unschedulable");
      if (wasDelayed) watch.onDelay?.(`Job ${job.metadata.name} has started.`);
      wasDelayed = false;
    }
    if (state?.terminated?.exitCode === 0) return state.terminated.message ?? "";
    if (state?.terminated) throw failureOf(state.terminated);
    if (pod?.status?.phase === "Failed") throw new JobFailed(pod.status.message ?? "its pod failed");
    if (!pod && hadPod) throw new JobFailed("its pod was deleted");
    hadPod = pod !== undefined;
    if (polls % POLLS_PER_DIAGNOSIS !== 0) continue;
    // Its Job counts as failed at once, but the pod has its grace period to clear up and say why it ended.
    if (Date.parse(pod?.metadata.deletionTimestamp ?? "") > Date.now()) continue;

    const live = caches.of(JOBS).get(job.metadata);
    if (!live || live.status?.failed || (!pod && live.status?.succeeded)) throw new JobFailed("its pod is gone");
    if (state?.running) {
      const progress = await askProgress(pod?.status?.podIP);
      if (progress) watch.onProgress?.(progress);
      if (progress && progressDeadline.isTooLong(progress, Date.now()))
        throw new JobFailed("it has made no progress for over an hour");
      continue;
    }
    const trouble = await diagnoseJob(kube, job, pod, "Unschedulable");
    if (Date.now() > start.deadline) {
      if (trouble) throw new Stalled(trouble.reason, trouble.message);
      throw new JobFailed(`its pod did not start. See the events of Job ${job.metadata.name}`);
    }
    if (!trouble) continue;
    if (await start.isReplaced(trouble)) return undefined;
    // A node may be added, a registry come back or another pod leave the quota. A refusal by rule stays.
    const mayPass = pod !== undefined || /exceeded quota|status unknown for quota/.test(trouble.message);
    task.block(mayPass ? new Waiting(trouble.reason, trouble.message) : trouble);
    watch.onDelay?.(trouble.message);
    wasDelayed = true;
  }
}

function failureOf({ exitCode, reason, message }: { exitCode: number; reason?: string; message?: string }): Error {
  if (exitCode === EXIT.storage) return new Stalled("StorageFailed", message ?? "");
  if (exitCode === EXIT.wrongKey) return new Stalled("WrongKey", message ?? "");
  if (reason === "OOMKilled") return new JobFailed("its pod ran out of memory");
  return new JobFailed(message || `its pod was killed, with exit code ${exitCode}`, exitCode === EXIT.badDump);
}

/** `undefined` also where a network policy keeps the operator from the pod. */
async function askProgress(host: string | undefined): Promise<Progress | undefined> {
  if (host === undefined) return undefined;
  const socket = net.connect({ host, port: PROGRESS_PORT, signal: AbortSignal.timeout(1000) });
  return (await json(socket).catch(() => undefined)) as Progress | undefined;
}
