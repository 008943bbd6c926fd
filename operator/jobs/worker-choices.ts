import { isDeepStrictEqual } from "node:util";
import { hostNameOf, INSTANCES, type Instance } from "../../crds/index.ts";
import { isPodReady, PVCS, REVISIONS, type Job, type PodTemplate } from "../../lib/kube/index.ts";
import type { Scope } from "../runtime/index.ts";
import type { Action } from "../worker/contract.ts";
import { buildJob, type JobSpec } from "./launcher.ts";
import { podsOf } from "./pods.ts";
import { jobSpecFor, pvcNameIn, type WorkerSpec } from "./worker-spec.ts";

export interface Choice {
  job: Job;
  /** Its pod is like the one that serves, and not as the spec has it. */
  isFallback: boolean;
}

/**
 * Gives the forms in which a Job can be tried, best first and each once, as the Instance and its namespace are now.
 * A mistake in `podTemplate` leaves the old pod serving, and must not keep its data from being backed up.
 */
export function choicesFor(
  scope: Scope,
  worker: WorkerSpec<Action>,
  nextMetadata: () => JobSpec["metadata"],
): () => Promise<Choice | undefined> {
  const { caches, options } = scope.context;
  const tried: unknown[] = [];
  return async () => {
    const instance = caches.of(INSTANCES).get(worker.instance.metadata) ?? worker.instance;
    const pvcName = pvcNameIn(worker);
    const modes = pvcName ? (await scope.reader.getLive(PVCS, pvcName))?.spec?.accessModes : undefined;
    const setting = { image: options.jobImage, isPvcShared: modes?.some((mode) => mode.endsWith("Many")) ?? false };
    const metadata = nextMetadata();
    for (const isFallback of [false, true]) {
      const like = isFallback ? await servingTemplate(scope, instance) : undefined;
      if (isFallback && !like) continue;
      const job = await buildJob(scope, { ...jobSpecFor({ ...worker, instance }, metadata, setting), like });
      const form: unknown = JSON.parse(JSON.stringify(job.spec).replaceAll(metadata.name, ""));
      if (tried.some((earlier) => isDeepStrictEqual(earlier, form))) continue;
      tried.push(form);
      return { job, isFallback };
    }
    return undefined;
  };
}

/** The pod itself will not do as a model: it has what a mesh or a network plugin has added for it alone. */
async function servingTemplate(scope: Scope, instance: Instance): Promise<PodTemplate | undefined> {
  const name = podsOf(scope, hostNameOf(instance)).find(isPodReady)?.metadata.labels?.["controller-revision-hash"];
  // Without it, the first form's trouble is what gets reported.
  return name ? (await scope.reader.getLive(REVISIONS, name).catch(() => undefined))?.data.spec.template : undefined;
}
