import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { GROUP, LABELS, nameEndingIn, shortHash } from "../../crds/index.ts";
import { JOBS, PODS, SECRETS, type Job, type KubeObject, type Pod } from "../../lib/kube/index.ts";
import { NotReady, type Scope } from "../runtime/index.ts";
import type { Action, Result, Usage } from "../worker/contract.ts";
import { asRefusal, launch } from "./launcher.ts";
import { POLL_MS, START_MS, supervise, type Supervision } from "./supervise.ts";
import { choicesFor, type Choice } from "./worker-choices.ts";
import { secretFor, type WorkerSpec } from "./worker-spec.ts";

/** A Job that exists. `setAside` is what was wrong with the spec's `podTemplate`, if it goes without that. */
interface Attempt {
  job: Job;
  setAside?: string;
}

const IDENTITY = `${GROUP}/identity`;

/** Runs a Job for the scope's object to its end. For a task only: it takes as long as the data does. */
export async function runJob<A extends Action>(scope: Scope, worker: WorkerSpec<A> & Supervision): Promise<Result<A>> {
  const identity = shortHash(worker.identity, 16);
  const earlier = jobsOf(scope, worker.action).find(
    ({ metadata, status }) => metadata.annotations?.[IDENTITY] === identity && !status?.failed,
  );
  if (!earlier) await endJobs(scope, worker.action, worker.task.signal);

  const choose = choicesFor(scope, worker, () => ({
    name: nameEndingIn(scope.name, `${worker.action}-${randomBytes(3).toString("hex")}`),
    labels: { [LABELS.work]: workOf(scope, worker.action) },
    annotations: { [IDENTITY]: identity },
  }));
  const deadline = Date.now() + START_MS;
  let attempt: Attempt = earlier ? { job: earlier } : await createJob(scope, await choose(), choose);
  for (;;) {
    const { job, setAside } = attempt;
    const successor: { choice?: Choice; trouble?: NotReady } = {};
    const isReplaced = async (trouble: NotReady): Promise<boolean> =>
      Object.assign(successor, { choice: await choose(), trouble }).choice !== undefined;
    try {
      await giveRequest(scope, job, worker);
      const message = await supervise(scope, job, worker, { deadline, isReplaced });
      if (message !== undefined) {
        const { result, usage } = JSON.parse(message) as { result: Result<A>; usage: Usage };
        scope.log.info({ job: job.metadata.name, ...usage }, "a Job has succeeded");
        if (setAside !== undefined) await warnOfFallback(scope, job, setAside);
        return result;
      }
    } finally {
      if (!scope.context.signal.aborted) await scope.applier.delete(JOBS, job.metadata).catch(() => undefined);
    }
    await endJobs(scope, worker.action, worker.task.signal);
    attempt = await createJob(scope, successor.choice, choose, successor.trouble);
  }
}

/** Starts a Job that nobody waits for. */
export async function startJob(scope: Scope, worker: WorkerSpec<Action>, name: string): Promise<void> {
  const choose = choicesFor(scope, worker, () => ({ name, labels: { [LABELS.work]: workOf(scope, worker.action) } }));
  const job = scope.reader.get(JOBS, name) ?? (await createJob(scope, await choose(), choose)).job;
  await giveRequest(scope, job, worker);
}

export function jobsOf(scope: Scope, action: Action): Job[] {
  return scope.reader.list(JOBS).filter(isFor(workOf(scope, action)));
}

export async function deleteJobs(scope: Scope, action: Action): Promise<void> {
  for (const job of jobsOf(scope, action)) await scope.applier.delete(JOBS, job.metadata);
}

/** Returns when no pod does this for the object any more, so that two never write to the same place. */
export async function endJobs(scope: Scope, action: Action, signal: AbortSignal): Promise<void> {
  const isOurs = isFor(workOf(scope, action));
  await deleteJobs(scope, action);
  const isAlive = (pod: Pod): boolean => isOurs(pod) && !["Succeeded", "Failed"].includes(pod.status?.phase ?? "");
  // A pod on a node that has died stays for ever, and writes nothing.
  const isStuck = ({ metadata }: Pod): boolean => Date.now() - Date.parse(metadata.deletionTimestamp ?? "") > 60_000;
  while (scope.reader.list(PODS).some((pod) => isAlive(pod) && !isStuck(pod))) {
    await sleep(POLL_MS, undefined, { signal });
  }
}

/** Goes on to the next choice for as long as the API server refuses. `before` is why the last one was given up. */
async function createJob(
  scope: Scope,
  choice: Choice | undefined,
  choose: () => Promise<Choice | undefined>,
  before?: NotReady,
): Promise<Attempt> {
  if (!choice) throw before ?? new Error("there is no Job to create");
  try {
    const job = await launch(scope, choice.job);
    return { job, setAside: choice.isFallback ? before?.message : undefined };
  } catch (error) {
    const refusal = asRefusal(error);
    if (!(refusal instanceof NotReady)) throw error;
    return createJob(scope, await choose(), choose, refusal);
  }
}

async function giveRequest(scope: Scope, job: Job, { request }: WorkerSpec<Action>): Promise<void> {
  await scope.context.kube.apply(SECRETS, secretFor(job, request)).catch((error: unknown) => {
    throw asRefusal(error);
  });
}

function warnOfFallback(scope: Scope, { metadata }: Job, cause: string): Promise<void> {
  const what = `Job ${metadata.name} ran with the serving pod's settings, and not with the Instance's spec.podTemplate.`;
  return scope.event("Warning", "PodTemplateIgnored", `${what} ${cause}`);
}

/** The label of all that an object has made for that work. */
export function workOf({ object }: Scope, action: Action | "recover"): string {
  return `${action}-${shortHash(object.metadata.uid, 16)}`;
}

function isFor(work: string): (object: KubeObject) => boolean {
  return ({ metadata }) => metadata.labels?.[LABELS.work] === work;
}
