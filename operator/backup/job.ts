import { randomBytes } from "node:crypto";
import net from "node:net";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { nameEndingIn } from "../../crds/backup-names.ts";
import { GROUP, LABELS } from "../../crds/kinds.ts";
import { shortHash } from "../../crds/names.ts";
import { findBranch } from "../../lib/gel/branches.ts";
import { JOBS, SECRETS, type Job, type Pod, containerIn } from "../../lib/kube/kinds.ts";
import { ownerReference, type KubeObject, type Metadata } from "../../lib/kube/objects.ts";
import { diagnoseMissingPod, diagnosePod } from "../diagnose.ts";
import {
  EXIT,
  PROGRESS_PORT,
  type Action,
  type Connection,
  type Progress,
  type Result,
  type Usage,
} from "../jobs/contract.ts";
import { Stalled } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { podsOfJob } from "../runtime/pods.ts";
import type { Server } from "../server/server.ts";
import { jobFor, secretFor, type Order } from "./job-manifest.ts";
import { Standstill } from "./standstill.ts";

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
  signal: AbortSignal;
  /** What the Job is to do. One that an earlier operator started for the same is taken over. */
  identity: unknown;
  onProgress?: (progress: Progress) => void;
  /** Hears why the pod does not start. */
  onDelay?: (message: string) => void;
  /** Called again and again, and may throw to end the Job. */
  check?: () => void;
}

const IDENTITY = `${GROUP}/identity`;
const POLL_MS = 250;
const POLLS_PER_LOOK = 12;

/** Long enough for a new node, and shorter than the life of the Job's token. */
const START_MS = 270_000;

/** A token for just this branch, and the address of one pod. */
export async function connectionTo(server: Server, branch: string): Promise<Connection> {
  const found = await findBranch(await server.home(), branch);
  if (!found) throw new Error(`branch ${branch} has disappeared`);
  return { endpoint: server.access.replicas[0].endpoint, login: server.access.loginTo(branch), branchId: found.id };
}

/** Runs a Job for the pass's object to its end. For a task only: it takes as long as the data does. */
export async function runJob<A extends Action>(pass: Pass, order: Order<A>, watch: Supervision): Promise<Result<A>> {
  const { kube, signal: shutdown } = pass.context;
  const identity = shortHash(watch.identity, 16);
  const work = workOf(pass, order.action);
  const earlier = jobsOf(pass, order.action).find(
    ({ metadata, status }) => metadata.annotations?.[IDENTITY] === identity && !status?.failed,
  );
  if (!earlier) await endJobs(pass, order.action, watch.signal);

  const name = nameEndingIn(pass.name, `${order.action}-${randomBytes(3).toString("hex")}`);
  const metadata = { name, labels: { [LABELS.work]: work }, annotations: { [IDENTITY]: identity } };
  const job = earlier ?? (await createJob(pass, order, metadata));
  try {
    await kube.apply(SECRETS, secretFor(job, order.request));
    const { result, usage } = JSON.parse(await supervise(pass, job, watch)) as { result: Result<A>; usage: Usage };
    pass.log.info({ job: job.metadata.name, ...usage }, "a Job has succeeded");
    return result;
  } finally {
    if (!shutdown.aborted) await kube.delete(JOBS, job.metadata).catch(() => undefined);
  }
}

/** Starts a Job that nobody waits for. */
export async function launchJob(pass: Pass, order: Order<Action>, name: string): Promise<void> {
  const labels = { [LABELS.work]: workOf(pass, order.action) };
  const job = pass.read(pass.context.caches.jobs, name) ?? (await createJob(pass, order, { name, labels }));
  await pass.context.kube.apply(SECRETS, secretFor(job, order.request));
}

export function jobsOf(pass: Pass, action: Action): Job[] {
  return pass.context.caches.jobs.list(pass.namespace).filter(isFor(workOf(pass, action)));
}

export async function deleteJobs(pass: Pass, action: Action): Promise<void> {
  for (const job of jobsOf(pass, action)) await pass.context.kube.delete(JOBS, job.metadata);
}

/** Returns when no pod does this for the object any more, so that two never write to the same place. */
export async function endJobs(pass: Pass, action: Action, signal: AbortSignal): Promise<void> {
  const { caches } = pass.context;
  const isOurs = isFor(workOf(pass, action));
  await deleteJobs(pass, action);
  const isAlive = (pod: Pod): boolean => isOurs(pod) && !["Succeeded", "Failed"].includes(pod.status?.phase ?? "");
  // A pod on a node that has died stays for ever, and writes nothing.
  const isStuck = ({ metadata }: Pod): boolean => Date.now() - Date.parse(metadata.deletionTimestamp ?? "") > 60_000;
  while (caches.pods.list(pass.namespace).some((pod) => isAlive(pod) && !isStuck(pod))) {
    await sleep(POLL_MS, undefined, { signal });
  }
}

function createJob(pass: Pass, order: Order<Action>, own: Omit<Metadata, "namespace">): Promise<Job> {
  const { kube, options } = pass.context;
  const metadata = { ...own, namespace: pass.namespace, ownerReferences: [ownerReference(pass.kind, pass.object)] };
  return kube.create(JOBS, jobFor(order, metadata, options.jobImage));
}

/** Gives the pod's termination message. */
async function supervise(pass: Pass, job: Job, watch: Supervision): Promise<string> {
  const { kube, caches } = pass.context;
  const started = Date.now();
  const standstill = new Standstill(started);
  let hadPod = false;
  for (let polls = 1; ; polls++) {
    await sleep(POLL_MS, undefined, { signal: watch.signal });
    watch.check?.();
    const [pod] = podsOfJob(pass, job);
    const { state } = containerIn(pod, job.spec?.template.spec?.containers[0]?.name) ?? {};
    if (state?.terminated?.exitCode === 0) return state.terminated.message ?? "";
    if (state?.terminated) throw failureOf(state.terminated);
    if (pod?.status?.phase === "Failed") throw new JobFailed(pod.status.message ?? "its pod failed");
    if (!pod && hadPod) throw new JobFailed("its pod was deleted");
    hadPod = pod !== undefined;
    if (polls % POLLS_PER_LOOK !== 0) continue;

    const live = caches.jobs.get(job.metadata);
    if (!live || live.status?.failed || (!pod && live.status?.succeeded)) throw new JobFailed("its pod is gone");
    if (state?.running) {
      const progress = await askProgress(pod?.status?.podIP);
      if (progress) watch.onProgress?.(progress);
      if (progress && standstill.isTooLong(progress, Date.now()))
        throw new JobFailed("it has made no progress for over an hour");
      continue;
    }
    const trouble = pod ? diagnosePod(pod, "Unschedulable") : await diagnoseMissingPod(kube, job);
    if (trouble) watch.onDelay?.(trouble.message);
    if (Date.now() - started > START_MS) {
      throw trouble ?? new JobFailed(`its pod did not start. See the events of Job ${job.metadata.name}`);
    }
  }
}

function failureOf({ exitCode, reason, message }: { exitCode: number; reason?: string; message?: string }): Error {
  if (exitCode === EXIT.storage) return new Stalled("StorageFailed", message ?? "");
  if (reason === "OOMKilled") return new JobFailed("its pod ran out of memory");
  return new JobFailed(message || `its pod was killed, with exit code ${exitCode}`, exitCode === EXIT.badDump);
}

/** `undefined` also where a network policy keeps the operator from the pod. */
async function askProgress(host: string | undefined): Promise<Progress | undefined> {
  if (host === undefined) return undefined;
  const socket = net.connect({ host, port: PROGRESS_PORT, signal: AbortSignal.timeout(1000) });
  return (await json(socket).catch(() => undefined)) as Progress | undefined;
}

function workOf({ object }: Pass, action: Action): string {
  return `${action}-${shortHash(object.metadata.uid, 16)}`;
}

function isFor(work: string): (object: KubeObject) => boolean {
  return ({ metadata }) => metadata.labels?.[LABELS.work] === work;
}
