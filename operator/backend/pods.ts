import { LABELS } from "../../crds/constants/labels.ts";
import { serverName } from "../../crds/helpers/names.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import type { Job, Pod } from "../../lib/kube/kinds.ts";
import type { Pass } from "../runtime/scope.ts";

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

/** The major version that an Instance's pods are told to run. Without a StatefulSet, the one that it last reported. */
export function majorInPods(pass: Pass, { metadata: { name, namespace }, status }: Instance): number {
  const set = pass.read(pass.context.caches.statefulSets, serverName(name), namespace);
  const program = set?.spec?.template.spec?.containers[0]?.args?.[0];
  return Number(/\d+/.exec(program ?? status?.version ?? "")?.[0]);
}
