import { LABELS } from "../../crds/kinds.ts";
import type { Job, Pod } from "../../lib/kube/kinds.ts";
import type { Pass } from "./pass.ts";

/** In the order of their ordinals. */
export function podsOf(pass: Pass, instance: string): Pod[] {
  return pass.context.caches.pods
    .list(pass.namespace)
    .filter(({ metadata }) => metadata.labels?.[LABELS.instance] === instance)
    .sort((a, b) => a.metadata.name.localeCompare(b.metadata.name, "en", { numeric: true }));
}

export function podsOfJob(pass: Pass, job: Job): Pod[] {
  return pass.context.caches.pods
    .list(pass.namespace)
    .filter(({ metadata }) => metadata.ownerReferences?.some(({ uid }) => uid === job.metadata.uid));
}
