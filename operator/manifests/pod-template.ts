import { GROUP, LABELS, MANAGED_BY } from "../../crds/constants/labels.ts";
import { GEL_PORT, SERVER_CONTAINER } from "../../crds/constants/names.ts";
import {
  dataRecordName,
  instanceSecretName,
  serverName,
  shortHash,
  specifiedPvcName,
} from "../../crds/helpers/names.ts";
import { INSTANCES, type Instance } from "../../crds/schemas/instance.ts";
import type { Container, PodSpec, PodTemplate, Volume } from "../../lib/kube/kinds.ts";
import { ownerReference, type Metadata } from "../../lib/kube/objects.ts";
import { EXPECTED_KEY, RECORD_MOUNT } from "../worker/data-check.ts";
import { defaultAuthMethods, methodsOn } from "./auth-policy.ts";
import { basePodSpec, RESTRICTED, USER_ID, type PodOptions } from "./pod-spec.ts";
import { backendConnections, compilerWorkers, resourcesOf } from "./sizing.ts";
import { START_ON_POSTGRES } from "./start-on-postgres.ts";
import { DATA_MOUNT, HAS_STARTED, POSTGRES_IS_ALIVE, START_ON_VOLUME } from "./start-script.ts";

export interface Release {
  image: string;
  major: number;
  /** The PVC or Postgres tenant that a major upgrade has made, in place of the first one. */
  storage?: string;
  /** The storage is about to be filled by that upgrade, so the pod does not look for the Instance's data on it. */
  isUnfilled?: boolean;
}

export const RECORD_VOLUME = "gel-operator-data-id";
export const PASSWD = `${GROUP}/passwd`;

export function selectorOf(instance: Instance): Record<string, string> {
  return { [LABELS.instance]: instance.metadata.name };
}

/** For a Job that needs the node of the server's pod. */
export function besideServer(instance: Instance): PodSpec["affinity"] {
  const term = { labelSelector: { matchLabels: selectorOf(instance) }, topologyKey: "kubernetes.io/hostname" };
  return { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [term] } };
}

export function programOf({ major }: Pick<Release, "major">): string {
  return `gel-server-${major}`;
}

export function tenantIdOf({ metadata, spec }: Instance): string {
  return spec.postgres?.tenantId ?? shortHash([metadata.namespace, metadata.name], 10);
}

/** `stamps` are annotations whose only purpose is to make the template differ when pods must be replaced. */
export function podTemplate(
  instance: Instance,
  release: Release,
  stamps: Record<string, string>,
  options?: PodOptions,
): PodTemplate {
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
      ...base,
      ...storageOf(instance, release, options),
      // An id that the cluster assigns is not known before the pod runs.
      ...(base.securityContext?.runAsUser === undefined &&
        writingPasswd(instance, release, resourcesOf(instance.spec))),
      // Embedded Postgres gets 60 seconds to stop.
      terminationGracePeriodSeconds: 90,
      topologySpreadConstraints:
        (topologySpreadConstraints as PodSpec["topologySpreadConstraints"]) ??
        (instance.spec.postgres && [{ ...spread, labelSelector: { matchLabels: selectorOf(instance) } }]),
      containers: [{ ...serverContainer(instance, release, "dsn"), ...probesOf(instance) }],
    },
  };
}

/** What a pod needs in order to open the Instance's storage. */
export function storageOf(instance: Instance, release: Release, options?: PodOptions): Partial<PodSpec> {
  const { postgres, podTemplate: additions } = instance.spec;
  const volumes = volumesOf(instance, release);
  if (postgres) return { volumes };
  // Only if every file is given to the group can another user take the data over.
  const securityContext = {
    ...basePodSpec(instance, options).securityContext,
    fsGroupChangePolicy: (additions?.securityContext?.fsGroupChangePolicy as string | undefined) ?? "Always",
  };
  return { securityContext, volumes };
}

/** For a pod whose /etc/passwd cannot come from its annotation. */
export function writingPasswd(
  instance: Instance,
  release: Release,
  resources: Container["resources"],
): Partial<PodSpec> {
  if (instance.spec.postgres) return {};
  const container = {
    ...{
      name: "passwd",
      image: release.image,
      imagePullPolicy: "IfNotPresent",
      resources,
      securityContext: RESTRICTED,
    },
    command: ["/bin/sh", "-c", 'echo "gel:x:$(id -u):$(id -g)::/tmp:/bin/sh" >/passwd/passwd'],
    volumeMounts: [{ name: "passwd", mountPath: "/passwd" }],
  };
  const others = volumesOf(instance, release).filter(({ name }) => name !== "passwd");
  return { initContainers: [container], volumes: [...others, { name: "passwd", emptyDir: {} }] };
}

/** The server itself and not the image's entrypoint, which puts secrets in arguments and starts a Trust server. */
export function serverContainer(instance: Instance, release: Release, dsnKey: "dsn" | "candidate"): Container {
  const { metadata, spec } = instance;
  const dsn = { secretKeyRef: { name: instanceSecretName(metadata.name, "backend"), key: dsnKey } };
  return {
    name: SERVER_CONTAINER,
    image: release.image,
    imagePullPolicy: "IfNotPresent",
    command: ["/bin/sh", "-c", spec.postgres ? START_ON_POSTGRES : START_ON_VOLUME, "start"],
    args: [programOf(release), ...flagsOf(instance, release)],
    env: [
      { name: "HOME", value: "/tmp" },
      // A health check that times out during a Postgres outage leaves a lock held, and the server stuck for good.
      { name: "GEL_BACKEND_HEALTH_CHECK_TIMEOUT", value: "86400" },
      ...(spec.postgres ? [{ name: "GEL_SERVER_BACKEND_DSN", valueFrom: dsn }] : []),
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
      ...(spec.postgres ? [] : EMBEDDED_MOUNTS),
      ...((spec.podTemplate?.volumeMounts ?? []) as NonNullable<Container["volumeMounts"]>),
    ],
  };
}

const EMBEDDED_MOUNTS = [
  { name: "data", mountPath: DATA_MOUNT },
  { name: "shm", mountPath: "/dev/shm" },
  // initdb needs a name for its user id, and the image's own id is not pinned.
  { name: "passwd", mountPath: "/etc/passwd", subPath: "passwd", readOnly: true },
];

function volumesOf(instance: Instance, { storage }: Release): Volume[] {
  const {
    metadata: { name },
    spec,
  } = instance;
  const record = { name: dataRecordName(name), optional: true, items: [{ key: EXPECTED_KEY, path: EXPECTED_KEY }] };
  const passwd = { path: "passwd", fieldRef: { fieldPath: `metadata.annotations['${PASSWD}']` } };
  const embedded = [
    { name: "data", persistentVolumeClaim: { claimName: storage ?? specifiedPvcName(instance) } },
    { name: "shm", emptyDir: { medium: "Memory" } },
    { name: "passwd", downwardAPI: { items: [passwd] } },
  ];
  return [
    { name: "tls", secret: { secretName: instanceSecretName(name, "tls") } },
    { name: "jws", secret: { secretName: instanceSecretName(name, "jws") } },
    { name: "tmp", emptyDir: {} },
    { name: RECORD_VOLUME, configMap: record },
    ...(spec.postgres ? [] : embedded),
    ...((spec.podTemplate?.volumes ?? []) as unknown as Volume[]),
  ];
}

function flagsOf(instance: Instance, { storage }: Release): string[] {
  const { metadata, spec } = instance;
  const flags = {
    "instance-name": metadata.name,
    "tenant-id": spec.postgres && (storage ?? tenantIdOf(instance)),
    port: GEL_PORT,
    "runstate-dir": "/tmp/gel",
    "tls-cert-file": "/etc/gel/tls/tls.crt",
    "tls-key-file": "/etc/gel/tls/tls.key",
    "tls-client-ca-file": spec.tls?.clientCaSecretRef && "/etc/gel/tls/client-ca.crt",
    "binary-endpoint-security": "tls",
    "http-endpoint-security": "tls",
    "jws-key-file": "/etc/gel/jws/jws.pem",
    "jwt-revocation-list-file": "/etc/gel/jws/revoked",
    "default-auth-method": defaultAuthMethods(spec.auth),
    "compiler-pool-mode": "fixed",
    "compiler-pool-size": compilerWorkers(spec),
    "max-backend-connections": backendConnections(spec),
    "admin-ui": spec.adminUi ? "enabled" : "disabled",
  };
  const given = Object.entries(flags).flatMap(([flag, value]) => (value === undefined ? [] : [`--${flag}=${value}`]));
  // A failed bind is only a warning, so this suits clusters with either address family.
  return [...given, "--bind-address=0.0.0.0", "--bind-address=::"];
}

/** No liveness probe asks the server: it would fail, and kill it, during a long migration or a Postgres outage. */
function probesOf({ spec }: Instance): Partial<Container> {
  const tcpSocket = { port: "gel" };
  const httpGet = { port: "gel", path: "/server/status/ready", scheme: "HTTPS" };
  const started = spec.postgres
    ? { tcpSocket }
    : { exec: { command: ["/bin/sh", "-c", HAS_STARTED] }, timeoutSeconds: 10 };
  // The kubelet cannot present a client certificate.
  const ready = methodsOn("httpHealth", spec.auth).includes("trust") ? { httpGet } : { tcpSocket };
  return {
    ports: [{ name: "gel", containerPort: GEL_PORT }],
    // First boot, recovery and patches all happen before the port opens, and none may be cut short.
    startupProbe: { ...started, periodSeconds: 1, failureThreshold: 86_400 },
    readinessProbe: { ...ready, periodSeconds: 5, timeoutSeconds: 5 },
    ...(spec.postgres
      ? // The Service stops sending new clients before the server stops taking them.
        { lifecycle: { preStop: { exec: { command: ["sleep", "5"] } } } }
      : { livenessProbe: { exec: { command: ["/bin/sh", "-c", POSTGRES_IS_ALIVE] }, timeoutSeconds: 10 } }),
  };
}

/** For what goes away with the Instance. */
export function ownedMetadata(instance: Instance, name = serverName(instance.metadata.name)): Metadata {
  return { name, namespace: instance.metadata.namespace, ownerReferences: [ownerReference(INSTANCES, instance)] };
}
