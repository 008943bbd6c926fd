import { GROUP, shortHash } from "../../crds/index.ts";
import { isImage } from "../../lib/image.ts";
import { contains, type Pod, type PodTemplate, type StatefulSet } from "../../lib/kube/index.ts";
import { RECORD_VOLUME } from "./pod-template.ts";

/** On a pod: a hash of the parts of its template that follow from the spec. A pod is replaced only if these differ. */
export const SPEC_STAMP = `${GROUP}/spec-hash`;
/** On a StatefulSet: `<revision>/<hash>`, for pods that were made without a stamp. */
export const UNSTAMPED = `${GROUP}/unstamped-pods`;

/** Leaves out what a new operator may improve, which takes effect at a pod's next restart and causes none. */
export function specifiedPart({ metadata, spec }: PodTemplate): PodTemplate {
  const isNotRecord = ({ name }: { name: string }): boolean => name !== RECORD_VOLUME;
  return {
    metadata,
    spec: {
      ...spec,
      securityContext: { ...spec?.securityContext, fsGroupChangePolicy: undefined },
      volumes: spec?.volumes?.filter(isNotRecord),
      containers: (spec?.containers ?? []).map(({ name, image, args, env, resources, volumeMounts }) => ({
        ...{ name, image, args, env, resources },
        volumeMounts: volumeMounts?.filter(isNotRecord),
      })),
    },
  };
}

export function stampOf(specified: PodTemplate): string {
  return shortHash(specified, 16);
}

/** The value of `UNSTAMPED`. It is settled once, when a template without a stamp is replaced. */
export function unstampedPodsOf(live: StatefulSet | undefined, specified: PodTemplate): string | undefined {
  const template = live?.spec?.template;
  if (!template || template.metadata?.annotations?.[SPEC_STAMP]) return live?.metadata.annotations?.[UNSTAMPED];
  // A floating tag gets the digest that its pods already run.
  const pinned = specified.spec?.containers[0]?.image;
  const containers = template.spec?.containers.map((one) =>
    isImage(pinned, one.image ?? "") ? { ...one, image: pinned } : one,
  );
  const current = { ...template, spec: { ...template.spec, containers } };
  return contains(current, specified) ? `${live.status?.updateRevision ?? ""}/${stampOf(specified)}` : undefined;
}

export function hasLatestTemplate({ metadata }: Pod, set: StatefulSet): boolean {
  return metadata.labels?.["controller-revision-hash"] === set.status?.updateRevision;
}

export function matchesSpec(pod: Pod, set: StatefulSet): boolean {
  const wanted = set.spec?.template.metadata?.annotations?.[SPEC_STAMP];
  if (wanted === undefined) return hasLatestTemplate(pod, set);
  const { labels, annotations } = pod.metadata;
  const stamp = annotations?.[SPEC_STAMP];
  if (stamp !== undefined) return stamp === wanted;
  return set.metadata.annotations?.[UNSTAMPED] === `${labels?.["controller-revision-hash"] ?? ""}/${wanted}`;
}
