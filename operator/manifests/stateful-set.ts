import { INSTANCES, serverName, type Instance } from "../../crds/index.ts";
import { ownerReference, type StatefulSet, type Unmodelled } from "../../lib/kube/index.ts";
import { metricsAccess } from "./auth-policy.ts";
import { ownedMetadata, podTemplate, selectorOf, type ServerPod } from "./pod-template.ts";
import {
  METRICS_STAMP,
  PAST_RESTART,
  pastRestartOf,
  SPEC_STAMP,
  specifiedPart,
  stampOf,
  UNSTAMPED,
  unstampedPodsOf,
} from "./template-stamp.ts";

interface Circumstances {
  stamps: Record<string, string>;
  live?: StatefulSet;
  /** It has no pods meanwhile. */
  paused?: boolean;
  /** They own it too, or a deletion of the host that starts with its parts, as Argo CD's does, would stop them. */
  tenants?: Instance[];
}

export function statefulSet(pod: ServerPod, { stamps, live, paused, tenants = [] }: Circumstances): StatefulSet {
  const { instance } = pod;
  // What follows from the Service and the public address is compared by METRICS_STAMP.
  const unexposed = { ...instance, spec: { ...instance.spec, service: undefined, public: undefined } };
  const specified = specifiedPart(podTemplate({ ...pod, instance: unexposed, options: undefined }, stamps));
  const unstamped = unstampedPodsOf(live, specified);
  const annotations = {
    [PAST_RESTART]: pastRestartOf(live),
    ...(unstamped !== undefined && { [UNSTAMPED]: unstamped }),
  };
  const own = { [SPEC_STAMP]: stampOf(specified), [METRICS_STAMP]: metricsAccess(instance.spec) };
  const ownerReferences = [instance, ...tenants].map((owner) => ({
    ...ownerReference(INSTANCES, owner),
    controller: owner === instance,
  }));
  return {
    metadata: { ...ownedMetadata(instance), ownerReferences, annotations },
    spec: {
      serviceName: serverName(instance.metadata.name),
      replicas: paused ? 0 : instance.spec.replicas,
      selector: { matchLabels: selectorOf(instance) },
      podManagementPolicy: "Parallel",
      // The operator replaces pods itself: it waits for migrations, and does not wait for a pod that is broken.
      updateStrategy: { type: "OnDelete" },
      template: podTemplate(pod, { ...stamps, ...own }),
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
