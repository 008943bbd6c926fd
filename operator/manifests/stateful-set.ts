import { serverName, type Instance } from "../../crds/index.ts";
import type { StatefulSet, Unmodelled } from "../../lib/kube/index.ts";
import { ownedMetadata, podTemplate, selectorOf, type ServerPod } from "./pod-template.ts";
import { SPEC_STAMP, specifiedPart, stampOf, UNSTAMPED, unstampedPodsOf } from "./template-stamp.ts";

interface Circumstances {
  stamps: Record<string, string>;
  live?: StatefulSet;
  /** It has no pods meanwhile. */
  paused?: boolean;
}

export function statefulSet(pod: ServerPod, { stamps, live, paused }: Circumstances): StatefulSet {
  const { instance } = pod;
  const specified = specifiedPart(podTemplate({ ...pod, options: undefined }, stamps));
  const unstamped = unstampedPodsOf(live, specified);
  return {
    metadata: { ...ownedMetadata(instance), annotations: unstamped === undefined ? {} : { [UNSTAMPED]: unstamped } },
    spec: {
      serviceName: serverName(instance.metadata.name),
      replicas: paused ? 0 : instance.spec.replicas,
      selector: { matchLabels: selectorOf(instance) },
      podManagementPolicy: "Parallel",
      // The operator replaces pods itself: it waits for migrations, and does not wait for a pod that is broken.
      updateStrategy: { type: "OnDelete" },
      template: podTemplate(pod, { ...stamps, [SPEC_STAMP]: stampOf(specified) }),
    },
  };
}

export function disruptionBudget(instance: Instance): Unmodelled {
  return {
    metadata: ownedMetadata(instance),
    spec: {
      maxUnavailable: 1,
      unhealthyPodEvictionPolicy: "AlwaysAllow",
      selector: { matchLabels: selectorOf(instance) },
    },
  };
}
