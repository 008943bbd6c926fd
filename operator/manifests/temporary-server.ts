import { GROUP, LABELS, type Instance } from "../../crds/index.ts";
import type { Metadata, PodTemplate, StatefulSet, Unmodelled } from "../../lib/kube/index.ts";
import { networkPolicy } from "./networking.ts";

/** In place of the Instance's label, by which its Service, the Branches and `gelctl` find a server. */
export const TEMPORARY_SERVER = `${GROUP}/side-server`;

/** A server of the Instance's that no client can find. */
export function temporaryServer(instance: Instance, at: Metadata, { metadata, spec }: PodTemplate): StatefulSet {
  const own = { [TEMPORARY_SERVER]: at.name };
  const inherited = Object.entries(metadata?.labels ?? {}).filter(([label]) => label !== LABELS.instance);
  const labels = { ...Object.fromEntries(inherited), ...own, [LABELS.jobFor]: instance.metadata.name };
  // The server's own rule may forbid a second pod beside it.
  const affinity = spec?.affinity && { ...spec.affinity, podAntiAffinity: undefined };
  // Nothing ever opens this gate, so a user's own Service that selects the pod sends it no clients either.
  const readinessGates = [{ conditionType: TEMPORARY_SERVER }];
  return {
    metadata: { ...at, labels: { ...at.labels, ...own } },
    spec: {
      serviceName: at.name,
      replicas: 1,
      selector: { matchLabels: own },
      template: { metadata: { ...metadata, labels }, spec: spec && { ...spec, affinity, readinessGates } },
    },
  };
}

/** Admits the operator and its Jobs alone. */
export function temporaryPolicy(instance: Instance, set: StatefulSet, operatorNamespace: string): Unmodelled {
  const { spec } = networkPolicy({ ...instance, spec: { replicas: 1 } }, operatorNamespace);
  return { metadata: set.metadata, spec: { ...spec, podSelector: set.spec?.selector } };
}
