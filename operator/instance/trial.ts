import type { Instance } from "../../crds/instance.ts";
import { GROUP, LABELS } from "../../crds/kinds.ts";
import { serverName, shortHash, SERVER_CONTAINER } from "../../crds/names.ts";
import type { Reason } from "../../crds/reasons.ts";
import { JOBS, type Job, type PodSpec, containerIn } from "../../lib/kube/kinds.ts";
import { isOwn } from "../runtime/manage.ts";
import { Waiting } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { podsOfJob } from "../runtime/pods.ts";
import { runHelperJob } from "./helper-job.ts";

export interface Trial {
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
export async function runTrial(pass: Pass<Instance>, trial: Trial): Promise<string> {
  const name = `${serverName(pass.name)}-${shortHash([trial.identity, trial.spec], 10)}`;
  if (trial.exclusive) await awaitOthers(pass, name);
  return runHelperJob(pass, {
    metadata: { name, annotations: trial.exclusive ? { [EXCLUSIVE]: "true" } : {} },
    spec: trial.spec,
    failure: trial.failure,
    meanwhile: new Waiting("Checking", `Job ${name} is trying ${trial.purpose}.`),
  });
}

export async function removeTrials(pass: Pass<Instance>): Promise<void> {
  for (const job of trialsOf(pass)) if (!isAtWork(pass, job)) await pass.context.kube.delete(JOBS, job.metadata);
}

async function awaitOthers(pass: Pass<Instance>, name: string): Promise<void> {
  const others = trialsOf(pass).filter(({ metadata }) => metadata.name !== name && metadata.annotations?.[EXCLUSIVE]);
  for (const job of others) {
    if (!isAtWork(pass, job)) await pass.context.kube.delete(JOBS, job.metadata);
    throw new Waiting("Checking", `Job ${job.metadata.name}, for an earlier spec, has to end first.`);
  }
}

function isAtWork(pass: Pass, job: Job): boolean {
  const running = podsOfJob(pass, job).some((pod) => containerIn(pod, SERVER_CONTAINER)?.state?.running);
  return running && job.metadata.annotations?.[EXCLUSIVE] !== undefined;
}

function trialsOf(pass: Pass<Instance>): Job[] {
  const owned = (job: Job): boolean => job.metadata.ownerReferences?.[0]?.kind === pass.kind.kind && isOwn(pass, job);
  return pass.context.caches.jobs
    .list(pass.namespace)
    .filter((job) => owned(job) && !job.metadata.labels?.[LABELS.work] && !job.metadata.labels?.[LABELS.repairs]);
}
