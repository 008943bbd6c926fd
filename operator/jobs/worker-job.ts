import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { GROUP, LABELS } from "../../crds/constants/labels.ts";
import { nameEndingIn } from "../../crds/helpers/backup-names.ts";
import { shortHash } from "../../crds/helpers/names.ts";
import { findBranch } from "../../lib/gel/branches.ts";
import { JOBS, SECRETS, type Job, type Pod } from "../../lib/kube/kinds.ts";
import { ownerReference, type KubeObject, type Metadata } from "../../lib/kube/objects.ts";
import { NotReady } from "../runtime/not-ready.ts";
import type { Pass } from "../runtime/scope.ts";
import type { Server } from "../server/server.ts";
import type { Action, Connection, Result, Usage } from "../worker/contract.ts";
import { asRefusal } from "./diagnose-job.ts";
import { JobChoices, type Choice } from "./launcher.ts";
import { POLL_MS, START_MS, supervise, type Supervision } from "./supervise.ts";
import { secretFor, type Order } from "./worker-spec.ts";

export { JobFailed, type Supervision } from "./supervise.ts";

/** A Job that exists. `setAside` is what was wrong with the spec's `podTemplate`, if it goes without that. */
interface Attempt {
  job: Job;
  setAside?: string;
}

const IDENTITY = `${GROUP}/identity`;

/** A token for just this branch, and the address of one pod. */
export async function connectionTo(server: Server, branch: string): Promise<Connection> {
  const found = await findBranch(await server.management(), branch);
  if (!found) throw new Error(`branch ${branch} has disappeared`);
  return { endpoint: server.access.replicas[0].endpoint, login: server.access.loginTo(branch), branchId: found.id };
}

/** Runs a Job for the pass's object to its end. For a task only: it takes as long as the data does. */
export async function runJob<A extends Action>(pass: Pass, order: Order<A>, watch: Supervision): Promise<Result<A>> {
  const { kube, signal: shutdown } = pass.context;
  const identity = shortHash(watch.identity, 16);
  const earlier = jobsOf(pass, order.action).find(
    ({ metadata, status }) => metadata.annotations?.[IDENTITY] === identity && !status?.failed,
  );
  if (!earlier) await endJobs(pass, order.action, watch.signal);

  const choices = new JobChoices(pass, order);
  const choose = (): Promise<Choice | undefined> => {
    const name = nameEndingIn(pass.name, `${order.action}-${randomBytes(3).toString("hex")}`);
    return choices.next({ ...metadataOf(pass, order.action, name), annotations: { [IDENTITY]: identity } });
  };
  const deadline = Date.now() + START_MS;
  let attempt: Attempt = earlier ? { job: earlier } : await createJob(pass, await choose(), choose);
  for (;;) {
    const { job, setAside } = attempt;
    const successor: { choice?: Choice; trouble?: NotReady } = {};
    const isReplaced = async (trouble: NotReady): Promise<boolean> =>
      Object.assign(successor, { choice: await choose(), trouble }).choice !== undefined;
    try {
      await giveRequest(pass, job, order);
      const message = await supervise(pass, job, watch, { deadline, isReplaced });
      if (message !== undefined) {
        const { result, usage } = JSON.parse(message) as { result: Result<A>; usage: Usage };
        pass.log.info({ job: job.metadata.name, ...usage }, "a Job has succeeded");
        if (setAside !== undefined) await warnOfFallback(pass, job, setAside);
        return result;
      }
    } finally {
      if (!shutdown.aborted) await kube.delete(JOBS, job.metadata).catch(() => undefined);
    }
    await endJobs(pass, order.action, watch.signal);
    attempt = await createJob(pass, successor.choice, choose, successor.trouble);
  }
}

/** Starts a Job that nobody waits for. */
export async function launchJob(pass: Pass, order: Order<Action>, name: string): Promise<void> {
  const choices = new JobChoices(pass, order);
  const choose = (): Promise<Choice | undefined> => choices.next(metadataOf(pass, order.action, name));
  const job = pass.read(pass.context.caches.jobs, name) ?? (await createJob(pass, await choose(), choose)).job;
  await giveRequest(pass, job, order);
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

/** Goes on to the next choice for as long as the API server refuses. `before` is why the last one was given up. */
async function createJob(
  pass: Pass,
  choice: Choice | undefined,
  choose: () => Promise<Choice | undefined>,
  before?: NotReady,
): Promise<Attempt> {
  if (!choice) throw before ?? new Error("there is no Job to create");
  try {
    const job = await pass.context.kube.create(JOBS, choice.job);
    return { job, setAside: choice.isFallback ? before?.message : undefined };
  } catch (error) {
    const refusal = asRefusal(error);
    if (!(refusal instanceof NotReady)) throw error;
    return createJob(pass, await choose(), choose, refusal);
  }
}

async function giveRequest(pass: Pass, job: Job, { request }: Order<Action>): Promise<void> {
  await pass.context.kube.apply(SECRETS, secretFor(job, request)).catch((error: unknown) => {
    throw asRefusal(error);
  });
}

function warnOfFallback(pass: Pass, { metadata }: Job, cause: string): Promise<void> {
  const what = `Job ${metadata.name} ran with the serving pod's settings, and not with the Instance's spec.podTemplate.`;
  return pass.event("Warning", "PodTemplateIgnored", `${what} ${cause}`);
}

function metadataOf(pass: Pass, action: Action, name: string): Metadata {
  const ownerReferences = [ownerReference(pass.kind, pass.object)];
  return { name, namespace: pass.namespace, labels: { [LABELS.work]: workOf(pass, action) }, ownerReferences };
}

function workOf({ object }: Pass, action: Action): string {
  return `${action}-${shortHash(object.metadata.uid, 16)}`;
}

function isFor(work: string): (object: KubeObject) => boolean {
  return ({ metadata }) => metadata.labels?.[LABELS.work] === work;
}
