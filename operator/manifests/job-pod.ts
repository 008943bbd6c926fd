import { GROUP, LABELS, MANAGED_BY, SERVER_CONTAINER, type Instance, type InstanceSpec } from "../../crds/index.ts";
import type { PodSpec, PodTemplate } from "../../lib/kube/index.ts";
import { basePodSpec, USER_ID, type PodOptions } from "./pod-spec.ts";

type Strings = Record<string, string>;

export interface JobPod {
  labels?: Strings;
  annotations?: Strings;
  spec: PodSpec;
}

/** A mesh's proxy has to run before the first container does, and to end with the last. */
const MESH_DEFAULTS = {
  "sidecar.istio.io/nativeSidecar": "true",
  "proxy.istio.io/config": '{"holdApplicationUntilProxyStarts":true}',
  "config.alpha.linkerd.io/proxy-enable-native-sidecar": "true",
};

const APP_ARMOR = "container.apparmor.security.beta.kubernetes.io";

/** The pod of any Job, with all that applies to it from the Instance's `podTemplate`. */
export function jobPodTemplate(instance: Instance, options: PodOptions, own: JobPod): PodTemplate {
  const { labels, annotations } = instance.spec.podTemplate ?? {};
  const base = basePodSpec(instance, options);
  const repelled = repelledLabels(base);
  const inherited = keeping(labels, (key) => !isOperators(key) && !repelled.includes(key));
  const securityContext = { ...(own.spec.securityContext ?? base.securityContext) };
  for (const id of ["runAsUser", "runAsGroup", "fsGroup"] as const) {
    if (options.assignedUserIds && securityContext[id] === USER_ID) securityContext[id] = base.securityContext?.[id];
  }
  // The server's rule against other pods would keep this one from the nodes where it is needed.
  const affinity = { nodeAffinity: base.affinity?.nodeAffinity, ...own.spec.affinity, podAntiAffinity: undefined };
  return {
    metadata: {
      labels: { ...inherited, ...own.labels, ...MANAGED_BY, [LABELS.jobFor]: instance.metadata.name },
      annotations: { ...MESH_DEFAULTS, ...annotationsFor(own.spec, annotations), ...own.annotations },
    },
    spec: {
      ...base,
      ...own.spec,
      securityContext,
      affinity: (affinity.nodeAffinity ?? affinity.podAffinity) ? affinity : undefined,
      // Nothing ever opens this gate, so a Service that selects the user's labels sends this pod no clients.
      readinessGates: [{ conditionType: `${GROUP}/job` }],
    },
  };
}

/** The Instance with the `podTemplate` that a server's pod was made from, whatever its spec says by now. */
export function withTemplateOf(instance: Instance, { metadata, spec }: PodTemplate): Instance {
  const { nodeSelector, affinity, tolerations, priorityClassName, imagePullSecrets, securityContext } = spec ?? {};
  // The server's rule for the files on its own volume would have a Job go through every backup.
  const security = Object.entries(securityContext ?? {}).filter(([field]) => field !== "fsGroupChangePolicy");
  const podTemplate = {
    labels: keeping(metadata?.labels, (key) => key !== "app.kubernetes.io/name"),
    annotations: keeping(metadata?.annotations, (key) => !isOperators(key)),
    nodeSelector,
    affinity,
    tolerations,
    priorityClassName,
    imagePullSecrets,
    securityContext: Object.fromEntries(security),
  } as InstanceSpec["podTemplate"];
  return { ...instance, spec: { ...instance.spec, podTemplate } };
}

/** Anti-affinity works both ways: a pod with these labels could not run beside a server, nor a server beside it. */
function repelledLabels({ affinity }: Pick<PodSpec, "affinity">): string[] {
  const terms = affinity?.podAntiAffinity?.requiredDuringSchedulingIgnoredDuringExecution;
  return objectsIn(terms).flatMap(({ labelSelector }) => {
    const selecting = objectsIn(labelSelector?.matchExpressions).filter(({ operator }) =>
      /^(In|Exists)$/.test(operator),
    );
    return [...Object.keys(labelSelector?.matchLabels ?? {}), ...selecting.map(({ key }) => key)];
  });
}

/** Nothing has checked the shape of what a user has written into `affinity`. */
function objectsIn<T>(list: T[] | undefined): T[] {
  return Array.isArray(list) ? list.filter(Boolean) : [];
}

/** An AppArmor annotation must name a container that the pod has. */
function annotationsFor({ containers, initContainers = [] }: PodSpec, annotations: Strings = {}): Strings {
  const profile = annotations[`${APP_ARMOR}/${SERVER_CONTAINER}`];
  const rest = keeping(annotations, (key) => key !== `${APP_ARMOR}/${SERVER_CONTAINER}`);
  if (profile === undefined) return rest;
  const confined = [...initContainers, ...containers].map(({ name }) => [`${APP_ARMOR}/${name}`, profile] as const);
  return { ...rest, ...Object.fromEntries(confined) };
}

function isOperators(key: string): boolean {
  return key.startsWith(`${GROUP}/`);
}

function keeping(entries: Strings | undefined, isKept: (key: string) => boolean): Strings {
  return Object.fromEntries(Object.entries(entries ?? {}).filter(([key]) => isKept(key)));
}
