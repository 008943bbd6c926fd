import { LABELS } from "../../../crds/constants/labels.ts";
import { GEL_PORT } from "../../../crds/constants/names.ts";
import { instanceSecretName, serverName, serviceHost } from "../../../crds/helpers/names.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { hasStatus, isRefusal } from "../../../lib/kube/errors.ts";
import { POD_MONITORS, type Service, type Unmodelled } from "../../../lib/kube/kinds.ts";
import { ownedMetadata, selectorOf } from "../../manifests/pod-template.ts";
import { discard, ensure, type ObjectCache } from "../../runtime/applier.ts";
import { Stalled } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";

export async function ensureNetworking(pass: Pass<Instance>): Promise<void> {
  const instance = pass.object;
  const { services, networkPolicies } = pass.context.caches;
  await pass.defer<unknown>(() =>
    instance.spec.networkPolicy
      ? ensure(pass, networkPolicies, networkPolicy(instance, pass.context.options.lease.namespace))
      : discard(pass, networkPolicies, serverName(pass.name)),
  );
  await pass.defer(() =>
    ensure(pass, services, service(instance)).catch((error: unknown) => {
      throw isRefusal(error) ? new Stalled("InvalidSpec", error.message) : error;
    }),
  );
  await ensurePodMonitor(pass);
}

export function service(instance: Instance): Service {
  const { type = "ClusterIP", annotations } = instance.spec.service ?? {};
  return {
    metadata: { ...ownedMetadata(instance), annotations },
    spec: { type, selector: selectorOf(instance), ports: [{ name: "gel", port: GEL_PORT, targetPort: "gel" }] },
  };
}

export function networkPolicy(instance: Instance, operatorNamespace: string): Unmodelled {
  const operator = {
    namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": operatorNamespace } },
    podSelector: { matchLabels: { "app.kubernetes.io/name": "gel-operator" } },
  };
  const jobs = { podSelector: { matchLabels: { [LABELS.jobFor]: instance.metadata.name } } };
  return {
    metadata: ownedMetadata(instance),
    spec: {
      podSelector: { matchLabels: selectorOf(instance) },
      policyTypes: ["Ingress"],
      ingress: [{ from: [operator, jobs, ...(instance.spec.networkPolicy?.from ?? [])], ports: [{ port: GEL_PORT }] }],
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

/** Its kind may not be installed, so it is read and not watched. */
async function ensurePodMonitor(pass: Pass<Instance>): Promise<void> {
  const { kube } = pass.context;
  const store: ObjectCache<Unmodelled> = {
    kind: POD_MONITORS,
    get: (at) => kube.get(POD_MONITORS, at),
    remember: () => undefined,
  };
  if (!pass.object.spec.podMonitor) return discard(pass, store, serverName(pass.name));
  await ensure(pass, store, podMonitor(pass.object)).catch((error: unknown) => {
    if (!hasStatus(error, 404)) throw error;
    pass.warnings.push("spec.podMonitor has no effect: the Prometheus Operator's PodMonitor kind is not installed.");
  });
}
