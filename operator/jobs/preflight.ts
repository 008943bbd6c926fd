import { GROUP, INSTANCES, LABELS, serverName, shortHash, type Instance, type Reason } from "../../crds/index.ts";
import { JOBS, type Job, type PodSpec } from "../../lib/kube/index.ts";
import { Waiting, type Scope } from "../runtime/index.ts";
import { runHelperJob } from "./helper-job.ts";
import { podsOfJob, serverIn } from "./pods.ts";

export interface Preflight {
  purpose: string;
  /** What is tried, beyond what the pod's spec shows. */
  identity: string;
  spec: PodSpec;
  failure: Reason;
  /** It must not be cut short, nor run beside another. */
  exclusive?: boolean;
}

const EXCLUSIVE = `${GROUP}/exclusive`;

/** Runs a Job that must succeed before the server's pods may change, and returns its termination message. */
export async function runPreflight(scope: Scope<Instance>, preflight: Preflight): Promise<string> {
  const name = `${serverName(scope.name)}-${shortHash([preflight.identity, preflight.spec], 10)}`;
  if (preflight.exclusive) await awaitOthers(scope, name);
  return runHelperJob(scope, {
    metadata: { name, annotations: preflight.exclusive ? { [EXCLUSIVE]: "true" } : {} },
    spec: preflight.spec,
    failure: preflight.failure,
    meanwhile: new Waiting("Checking", `Job ${name} is trying ${preflight.purpose}.`),
  });
}

export async function removePreflights(scope: Scope<Instance>): Promise<void> {
  for (const job of preflightsOf(scope)) if (!isAtWork(scope, job)) await scope.applier.delete(JOBS, job.metadata);
}

async function awaitOthers(scope: Scope<Instance>, name: string): Promise<void> {
  const others = preflightsOf(scope).filter(
    ({ metadata }) => metadata.name !== name && metadata.annotations?.[EXCLUSIVE],
  );
  for (const job of others) {
    if (!isAtWork(scope, job)) await scope.applier.delete(JOBS, job.metadata);
    throw new Waiting("Checking", `Job ${job.metadata.name}, for an earlier spec, has to end first.`);
  }
}

function isAtWork(scope: Scope, job: Job): boolean {
  const running = podsOfJob(scope, job).some((pod) => serverIn(pod)?.state?.running);
  return running && job.metadata.annotations?.[EXCLUSIVE] !== undefined;
}

function preflightsOf(scope: Scope<Instance>): Job[] {
  const owned = (job: Job): boolean =>
    job.metadata.ownerReferences?.[0]?.kind === INSTANCES.kind && scope.applier.owns(job);
  return scope.reader
    .list(JOBS)
    .filter((job) => owned(job) && !job.metadata.labels?.[LABELS.work] && !job.metadata.labels?.[LABELS.repairs]);
}
