import {
  dataRecordName,
  GEL_PORT,
  GROUP,
  hostNameOf,
  INSTANCES,
  instanceSecretName,
  LABELS,
  MANAGED_BY,
  SERVER_CONTAINER,
  serverName,
  type Instance,
} from "../../crds/index.ts";
import {
  ownerReference,
  type Container,
  type Metadata,
  type PodSpec,
  type PodTemplate,
  type Volume,
} from "../../lib/kube/index.ts";
import { EXPECTED_KEY, RECORD_MOUNT } from "../worker/data-check.ts";
import { defaultAuthMethods, effectiveAuth, methodsOn, metricsAccess } from "./auth-policy.ts";
import { basePodSpec, RESTRICTED, USER_ID, type PodOptions } from "./pod-spec.ts";
import { compilerWorkers, resourcesOf } from "./sizing.ts";
import { NOBODYS_CA } from "./start-preamble.ts";

export interface Release {
  image: string;
  major: number;
  /** The PVC or Postgres tenant that a major upgrade has made, in place of the first one. */
  storage?: string;
  /** The storage is about to be filled by that upgrade, so the pod does not look for the Instance's data on it. */
  isUnfilled?: boolean;
}

/** What a backend puts into a server's pod. */
export interface PodStorage {
  /** Postgres runs in the pod, so its files need a user with a name, and there is only one replica. */
  embedsPostgres: boolean;
  /** A shell script that checks the storage, and then runs the command line in "$@". */
  start: string;
  tenantId?: string;
  /** To Postgres, from each replica. */
  connections: number;
  env?: Container["env"];
  volumes?: Volume[];
  mounts?: Container["volumeMounts"];
  /** How many probes may fail before the pod is not ready, if not Kubernetes' three. */
  readinessFailures?: number;
  hooks: Pick<Container, "startupProbe" | "livenessProbe" | "lifecycle">;
}

/** All that a server's pod is made from. */
export interface ServerPod {
  instance: Instance;
  release: Release;
  storage: PodStorage;
  options?: PodOptions;
  /** The pod opens this tenant's data, and not that of `instance`, its host. */
  tenant?: string;
}

export const RECORD_VOLUME = "gel-operator-data-id";
export const REVOKED_KEYS_FILE = "/etc/gel/jws/revoked";
export const PASSWD = `${GROUP}/passwd`;

export function selectorOf(instance: Instance): Record<string, string> {
  return { [LABELS.instance]: hostNameOf(instance) };
}

/** For a Job that needs the node of a pod with these labels. */
export function beside(matchLabels: Record<string, string>): PodSpec["affinity"] {
  const term = { labelSelector: { matchLabels }, topologyKey: "kubernetes.io/hostname" };
  return { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [term] } };
}

export function programOf({ major }: Pick<Release, "major">): string {
  return `gel-server-${major}`;
}

/** `stamps` are annotations whose only purpose is to make the template differ when pods must be replaced. */
export function podTemplate(pod: ServerPod, stamps: Record<string, string>): PodTemplate {
  const { instance, storage, options } = pod;
  const { labels, annotations, topologySpreadConstraints } = instance.spec.podTemplate ?? {};
  const base = basePodSpec(instance, options);
  const { runAsUser = USER_ID, runAsGroup = USER_ID } = base.securityContext ?? {};
  const spread = { maxSkew: 1, topologyKey: "kubernetes.io/hostname", whenUnsatisfiable: "ScheduleAnyway" };
  return {
    metadata: {
      labels: { ...labels, "app.kubernetes.io/name": "gel", ...MANAGED_BY, ...selectorOf(instance) },
      annotations: { ...annotations, ...stamps, [PASSWD]: `gel:x:${runAsUser}:${runAsGroup}::/tmp:/bin/sh\n` },
    },
    spec: {
      ...openingStorage(pod),
      // An id that the cluster assigns is not known before the pod runs.
      ...(base.securityContext?.runAsUser === undefined && writingPasswd(pod, resourcesOf(instance.spec))),
      // Embedded Postgres gets 60 seconds to stop.
      terminationGracePeriodSeconds: 90,
      topologySpreadConstraints:
        (topologySpreadConstraints as PodSpec["topologySpreadConstraints"]) ??
        (storage.embedsPostgres ? undefined : [{ ...spread, labelSelector: { matchLabels: selectorOf(instance) } }]),
      containers: [{ ...serverContainer(pod), ...probesOf(pod) }],
    },
  };
}

/** A pod that can open the Instance's storage, without its containers. */
export function openingStorage(pod: ServerPod): Omit<PodSpec, "containers"> {
  const base = { ...basePodSpec(pod.instance, pod.options), volumes: volumesOf(pod) };
  if (!pod.storage.embedsPostgres) return base;
  // Only if every file is given to the group can another user take the data over.
  const given = pod.instance.spec.podTemplate?.securityContext?.fsGroupChangePolicy as string | undefined;
  return { ...base, securityContext: { ...base.securityContext, fsGroupChangePolicy: given ?? "Always" } };
}

/** For a pod whose /etc/passwd cannot come from its annotation. */
export function writingPasswd(pod: ServerPod, resources?: Container["resources"]): Partial<PodSpec> {
  if (!pod.storage.embedsPostgres) return {};
  const container = {
    name: "passwd",
    image: pod.release.image,
    imagePullPolicy: "IfNotPresent",
    resources,
    securityContext: RESTRICTED,
    command: ["/bin/sh", "-c", 'echo "gel:x:$(id -u):$(id -g)::/tmp:/bin/sh" >/passwd/passwd'],
    volumeMounts: [{ name: "passwd", mountPath: "/passwd" }],
  };
  const others = volumesOf(pod).filter(({ name }) => name !== "passwd");
  return { initContainers: [container], volumes: [...others, { name: "passwd", emptyDir: {} }] };
}

/** The server itself and not the image's entrypoint, which puts secrets in arguments and starts a Trust server. */
export function serverContainer(pod: ServerPod): Container {
  const { release, storage } = pod;
  const { spec } = pod.instance;
  return {
    name: SERVER_CONTAINER,
    image: release.image,
    imagePullPolicy: "IfNotPresent",
    command: ["/bin/sh", "-c", storage.start, "start"],
    args: [programOf(release), ...flagsOf(pod)],
    env: [
      { name: "HOME", value: "/tmp" },
      // A health check that times out during a Postgres outage leaves a lock held, and the server stuck for good.
      { name: "GEL_BACKEND_HEALTH_CHECK_TIMEOUT", value: "86400" },
      ...(storage.env ?? []),
      ...((spec.podTemplate?.env ?? []) as NonNullable<Container["env"]>),
    ],
    resources: resourcesOf(spec),
    securityContext: RESTRICTED,
    terminationMessagePolicy: "FallbackToLogsOnError",
    volumeMounts: [
      { name: "tls", mountPath: "/etc/gel/tls", readOnly: true },
      { name: "jws", mountPath: "/etc/gel/jws", readOnly: true },
      { name: "tmp", mountPath: "/tmp" },
      ...(release.isUnfilled ? [] : [{ name: RECORD_VOLUME, mountPath: RECORD_MOUNT, readOnly: true }]),
      ...(storage.mounts ?? []),
      ...((spec.podTemplate?.volumeMounts ?? []) as NonNullable<Container["volumeMounts"]>),
    ],
  };
}

function volumesOf({ instance: { metadata, spec }, storage, tenant }: ServerPod): Volume[] {
  const { name } = metadata;
  const record = {
    name: dataRecordName(tenant ?? name),
    optional: true,
    items: [{ key: EXPECTED_KEY, path: EXPECTED_KEY }],
  };
  return [
    { name: "tls", secret: { secretName: instanceSecretName(name, "tls") } },
    { name: "jws", secret: { secretName: instanceSecretName(name, "jws") } },
    { name: "tmp", emptyDir: {} },
    { name: RECORD_VOLUME, configMap: record },
    ...(storage.volumes ?? []),
    ...((spec.podTemplate?.volumes ?? []) as unknown as Volume[]),
  ];
}

function flagsOf({ instance: { metadata, spec }, storage, tenant }: ServerPod): string[] {
  const flags = {
    "instance-name": tenant ?? metadata.name,
    "tenant-id": storage.tenantId,
    port: GEL_PORT,
    "runstate-dir": "/tmp/gel",
    "tls-cert-file": "/etc/gel/tls/tls.crt",
    "tls-key-file": "/etc/gel/tls/tls.key",
    "tls-client-ca-file": clientCaFile(spec),
    "binary-endpoint-security": "tls",
    "http-endpoint-security": "tls",
    "jws-key-file": "/etc/gel/jws/jws.pem",
    "jwt-revocation-list-file": REVOKED_KEYS_FILE,
    "default-auth-method": defaultAuthMethods(effectiveAuth(spec)),
    "compiler-pool-mode": "fixed",
    "compiler-pool-size": compilerWorkers(spec),
    "max-backend-connections": storage.connections,
    "admin-ui": spec.adminUi ? "enabled" : "disabled",
  };
  const given = Object.entries(flags).flatMap(([flag, value]) => (value === undefined ? [] : [`--${flag}=${value}`]));
  // A failed bind is only a warning, so this suits clusters with either address family.
  return [...given, "--bind-address=0.0.0.0", "--bind-address=::"];
}

function clientCaFile(spec: Instance["spec"]): string | undefined {
  if (spec.tls?.clientCaSecretRef) return "/etc/gel/tls/client-ca.crt";
  return metricsAccess(spec) === "closed" ? NOBODYS_CA : undefined;
}

/** No liveness probe asks the server: it would fail, and kill it, during a long migration or a Postgres outage. */
function probesOf({ instance, storage }: ServerPod): Partial<Container> {
  const tcpSocket = { port: "gel" };
  const httpGet = { port: "gel", path: "/server/status/ready", scheme: "HTTPS" };
  // The kubelet cannot present a client certificate.
  const ready = methodsOn("httpHealth", instance.spec.auth).includes("trust") ? { httpGet } : { tcpSocket };
  const { startupProbe = { tcpSocket }, ...others } = storage.hooks;
  return {
    ports: [{ name: "gel", containerPort: GEL_PORT }],
    // First boot, recovery and patches all happen before the port opens, and none may be cut short.
    startupProbe: { ...startupProbe, periodSeconds: 1, failureThreshold: 86_400 },
    readinessProbe: {
      ...ready,
      periodSeconds: 5,
      timeoutSeconds: 5,
      ...(storage.readinessFailures && { failureThreshold: storage.readinessFailures }),
    },
    ...others,
  };
}

/** For what goes away with the Instance. */
export function ownedMetadata(instance: Instance, name = serverName(instance.metadata.name)): Metadata {
  return { name, namespace: instance.metadata.namespace, ownerReferences: [ownerReference(INSTANCES, instance)] };
}
