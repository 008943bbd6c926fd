import {
  GEL_PORT,
  hostNameOf,
  instanceSecretName,
  LABELS,
  serverName,
  serviceHost,
  shortHash,
  type GatewayRef,
  type Instance,
} from "../../crds/index.ts";
import type { Service, TlsRoute, Unmodelled } from "../../lib/kube/index.ts";
import { ownedMetadata, selectorOf } from "./pod-template.ts";

export function service(instance: Instance, type = instance.spec.service?.type ?? "ClusterIP"): Service {
  const { annotations, loadBalancerSourceRanges } = instance.spec.service ?? {};
  const { port = GEL_PORT, gateway } = instance.spec.public ?? {};
  const isBalanced = type === "LoadBalancer";
  const ports = [{ name: "gel", port: GEL_PORT, targetPort: "gel" }];
  if (isBalanced && !gateway && port !== GEL_PORT) ports.push({ name: "public", port, targetPort: "gel" });
  return {
    metadata: { ...ownedMetadata(instance), annotations },
    spec: {
      type,
      selector: selectorOf(instance),
      ports,
      loadBalancerSourceRanges: isBalanced ? loadBalancerSourceRanges : undefined,
    },
  };
}

export function tlsRoute(instance: Instance, host: string, gateway: GatewayRef): TlsRoute {
  const backendRefs = [{ name: serverName(instance.metadata.name), port: GEL_PORT }];
  return {
    metadata: ownedMetadata(instance),
    spec: { parentRefs: [gateway], hostnames: [host], rules: [{ backendRefs }] },
  };
}

export function operatorPeer(operatorNamespace: string): object {
  return {
    namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": operatorNamespace } },
    podSelector: { matchLabels: { "app.kubernetes.io/name": "gel-operator" } },
  };
}

/** For the pod of a Job that fills a branch of this Instance, and belongs to another. */
export function fillingLabels(instance: Instance): Record<string, string> {
  return { [LABELS.fills]: shortHash([instance.metadata.namespace, hostNameOf(instance)], 16) };
}

export function networkPolicy(instance: Instance, operatorNamespace: string, tenants: Instance[] = []): Unmodelled {
  const jobs = { podSelector: { matchLabels: { [LABELS.jobFor]: instance.metadata.name } } };
  const allowed = [instance, ...tenants].flatMap(({ spec }) => spec.allowSnapshotsFrom ?? []);
  const sources = [instance.metadata.namespace, ...allowed];
  const snapshotJobs = {
    namespaceSelector: { matchExpressions: [{ key: "kubernetes.io/metadata.name", operator: "In", values: sources }] },
    podSelector: { matchLabels: fillingLabels(instance) },
  };
  return {
    metadata: ownedMetadata(instance),
    spec: {
      podSelector: { matchLabels: selectorOf(instance) },
      policyTypes: ["Ingress"],
      ingress: [
        {
          from: [operatorPeer(operatorNamespace), jobs, snapshotJobs, ...(instance.spec.networkPolicy?.from ?? [])],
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
