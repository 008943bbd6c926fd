import { LABELS, type Instance } from "../../../crds/index.ts";
import type { Metadata, Unmodelled } from "../../../lib/kube/index.ts";
import { operatorPeer } from "../../manifests/networking.ts";
import { selectorOf } from "../../manifests/pod-template.ts";
import type { Scope } from "../../runtime/index.ts";
import { CLUSTER_LABEL } from "./kinds.ts";

const POSTGRES = 5432;
const STATUS = 8000;
const METRICS = 9187;

/** The peers in `spec.networkPolicy` may read Postgres's metrics. They reach its data only through Gel. */
export function postgresNetworkPolicy(scope: Scope<Instance>, cluster: string, at?: Partial<Metadata>): Unmodelled {
  const { object, name, namespace, context } = scope;
  const own = { [CLUSTER_LABEL]: cluster };
  const pods = [own, selectorOf(object), { [LABELS.jobFor]: name }].map((matchLabels) => ({
    podSelector: { matchLabels },
  }));
  const manager = {
    namespaceSelector: {},
    podSelector: { matchLabels: { "app.kubernetes.io/name": "cloudnative-pg" } },
  };
  const peers = object.spec.networkPolicy?.from ?? [];
  return {
    metadata: { name: cluster, namespace, ...at },
    spec: {
      podSelector: { matchLabels: own },
      policyTypes: ["Ingress"],
      ingress: [
        { from: [operatorPeer(context.options.namespace), ...pods], ports: [{ port: POSTGRES }] },
        { from: [manager, { podSelector: { matchLabels: own } }], ports: [{ port: STATUS }] },
        ...(peers.length > 0 ? [{ from: peers, ports: [{ port: METRICS }] }] : []),
      ],
    },
  };
}
