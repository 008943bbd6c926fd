import { GEL_PORT, instanceSecretName, LABELS, serviceHost, type Instance } from "../../crds/index.ts";
import type { Service, Unmodelled } from "../../lib/kube/index.ts";
import { ownedMetadata, selectorOf } from "./pod-template.ts";

export function service(instance: Instance): Service {
  const { type = "ClusterIP", annotations } = instance.spec.service ?? {};
  return {
    metadata: { ...ownedMetadata(instance), annotations },
    spec: { type, selector: selectorOf(instance), ports: [{ name: "gel", port: GEL_PORT, targetPort: "gel" }] },
  };
}

export function operatorPeer(operatorNamespace: string): object {
  return {
    namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": operatorNamespace } },
    podSelector: { matchLabels: { "app.kubernetes.io/name": "gel-operator" } },
  };
}

export function networkPolicy(instance: Instance, operatorNamespace: string): Unmodelled {
  const jobs = { podSelector: { matchLabels: { [LABELS.jobFor]: instance.metadata.name } } };
  return {
    metadata: ownedMetadata(instance),
    spec: {
      podSelector: { matchLabels: selectorOf(instance) },
      policyTypes: ["Ingress"],
      ingress: [
        {
          from: [operatorPeer(operatorNamespace), jobs, ...(instance.spec.networkPolicy?.from ?? [])],
          ports: [{ port: GEL_PORT }],
        },
      ],
    },
  };
}

export function podMonitor(instance: Instance): Unmodelled {
  const { name, namespace } = instance.metadata;
  const tlsConfig = {
    serverName: serviceHost(name, namespace),
    ca: { secret: { name: instanceSecretName(name, "tls"), key: "ca.crt", optional: true } },
  };
  return {
    metadata: { ...ownedMetadata(instance), labels: instance.spec.podMonitor?.labels },
    spec: {
      selector: { matchLabels: selectorOf(instance) },
      podMetricsEndpoints: [{ port: "gel", path: "/metrics", scheme: "https", tlsConfig }],
    },
  };
}
