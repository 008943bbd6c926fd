import { GROUP, shortHash } from "../../crds/index.ts";
import { isImage } from "../../lib/image.ts";
import { contains, type Pod, type PodTemplate, type StatefulSet } from "../../lib/kube/index.ts";
import { RECORD_VOLUME } from "./pod-template.ts";

/** On a pod: a hash of the parts of its template that follow from the spec. A pod is replaced only if these differ. */
export const SPEC_STAMP = `${GROUP}/spec-hash`;
/** On a StatefulSet: `<revision>/<hash>`, for pods that were made without a stamp. */
export const UNSTAMPED = `${GROUP}/unstamped-pods`;
/** On a pod: whether its /metrics is `open` or `closed`. A pod without it is not replaced for that by a new operator. */
export const METRICS_STAMP = `${GROUP}/metrics`;
/** What `kubectl rollout restart` sets on the template. With `OnDelete`, Kubernetes itself does nothing about it. */
const RESTARTED_AT = "kubectl.kubernetes.io/restartedAt";
/** On a StatefulSet: the `RESTARTED_AT` that an earlier operator has ignored, and that must not fire now. */
export const PAST_RESTART = `${GROUP}/past-restart`;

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
        name,
        image,
        args,
        env,
        resources,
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

/** The value of `PAST_RESTART`. It is settled once. */
export function pastRestartOf(live: StatefulSet | undefined): string {
  return (
    live?.metadata.annotations?.[PAST_RESTART] ?? live?.spec?.template.metadata?.annotations?.[RESTARTED_AT] ?? "none"
  );
}

export function isAskedToRestart({ metadata }: Pod, set: StatefulSet): boolean {
  const asked = set.spec?.template.metadata?.annotations?.[RESTARTED_AT];
  return ![undefined, pastRestartOf(set), metadata.annotations?.[RESTARTED_AT]].includes(asked);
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
