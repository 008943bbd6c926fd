import type * as k8s from "@kubernetes/client-node";
import type { Condition } from "./conditions.ts";
import type { Kind, KubeObject } from "./objects.ts";

/** The generated models parse timestamps; on the wire they are strings. */
type Wire<T> = T extends Date ? string : T extends object ? { [K in keyof T]: Wire<T[K]> } : T;
type Model<T> = KubeObject & Wire<Omit<T, "metadata">>;

export type ConfigMap = Model<k8s.V1ConfigMap>;
export type Event = Model<k8s.CoreV1Event>;
export type Job = Model<k8s.V1Job>;
export type Lease = Model<k8s.V1Lease>;
/** The generated model has `default` under another name. */
type LimitRangeItem = k8s.V1LimitRangeItem & { default?: Record<string, string> };
export type LimitRange = KubeObject & { spec?: { limits?: LimitRangeItem[] } };
export type Quota = Model<k8s.V1ResourceQuota>;
export type Pvc = Model<k8s.V1PersistentVolumeClaim>;
export type Pod = Model<k8s.V1Pod>;
export type Secret = Model<k8s.V1Secret>;
export type Service = Model<k8s.V1Service>;
export type StatefulSet = Model<k8s.V1StatefulSet>;
export type PodTemplate = Wire<k8s.V1PodTemplateSpec>;
export type PodSpec = Wire<k8s.V1PodSpec>;
export type Container = Wire<k8s.V1Container>;
export type ContainerStatus = Wire<k8s.V1ContainerStatus>;
export type Volume = Wire<k8s.V1Volume>;
/** A pod template that a StatefulSet has or has had. */
export type Revision = KubeObject & { data: { spec: { template: PodTemplate } } };
export type Unmodelled = KubeObject & { spec: Record<string, unknown> };

/** The parts of the Gateway API's TLSRoute that the operator uses. */
export interface TlsRoute extends KubeObject {
  spec: {
    parentRefs: { name: string; namespace?: string; sectionName?: string }[];
    hostnames: string[];
    rules: { backendRefs: { name: string; port: number }[] }[];
  };
  status?: { parents?: { conditions?: Condition[] }[] };
}

function kind<T extends KubeObject>(apiVersion: string, name: string, plural: string): Kind<T> {
  return { apiVersion, kind: name, plural };
}

export const PVCS = kind<Pvc>("v1", "PersistentVolumeClaim", "persistentvolumeclaims");
export const CONFIG_MAPS = kind<ConfigMap>("v1", "ConfigMap", "configmaps");
export const DISRUPTION_BUDGETS = kind<Unmodelled>("policy/v1", "PodDisruptionBudget", "poddisruptionbudgets");
export const EVENTS = kind<Event>("v1", "Event", "events");
export const JOBS = kind<Job>("batch/v1", "Job", "jobs");
export const LEASES = kind<Lease>("coordination.k8s.io/v1", "Lease", "leases");
export const LIMIT_RANGES = kind<LimitRange>("v1", "LimitRange", "limitranges");
export const NETWORK_POLICIES = kind<Unmodelled>("networking.k8s.io/v1", "NetworkPolicy", "networkpolicies");
export const POD_MONITORS = kind<Unmodelled>("monitoring.coreos.com/v1", "PodMonitor", "podmonitors");
export const PODS = kind<Pod>("v1", "Pod", "pods");
export const QUOTAS = kind<Quota>("v1", "ResourceQuota", "resourcequotas");
export const REVISIONS = kind<Revision>("apps/v1", "ControllerRevision", "controllerrevisions");
export const SECRETS = kind<Secret>("v1", "Secret", "secrets");
export const SERVICES = kind<Service>("v1", "Service", "services");
export const STATEFUL_SETS = kind<StatefulSet>("apps/v1", "StatefulSet", "statefulsets");
export const TLS_ROUTES = kind<TlsRoute>("gateway.networking.k8s.io/v1", "TLSRoute", "tlsroutes");

export function secretText(secret: Secret | undefined, key: string): string | undefined {
  const value = secret?.data?.[key];
  return value === undefined ? undefined : Buffer.from(value, "base64").toString();
}

export function secretData(values: Record<string, string | undefined>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(values).flatMap(([key, text]) =>
      text === undefined ? [] : [[key, Buffer.from(text).toString("base64")]],
    ),
  );
}

/** kubectl puts a file that is not UTF-8 into `binaryData`. */
export function configMapEntries({ data = {}, binaryData = {} }: ConfigMap): [string, string | Buffer][] {
  const binary = Object.entries(binaryData).map(([key, base64]): [string, Buffer] => [
    key,
    Buffer.from(base64, "base64"),
  ]);
  return [...Object.entries(data), ...binary];
}

export function isPodReady(pod: Pod): boolean {
  return hasCondition(pod, "Ready");
}

/** Ready, but for its readiness gates. */
export function areContainersReady(pod: Pod): boolean {
  return hasCondition(pod, "ContainersReady");
}

/** By name, since a mesh may inject a container that comes first and never ends. */
export function containerIn(pod: Pod | undefined, name: string | undefined): ContainerStatus | undefined {
  return pod?.status?.containerStatuses?.find((container) => container.name === name);
}

function hasCondition(pod: Pod, condition: string): boolean {
  const ready = pod.status?.conditions?.some(({ type, status }) => type === condition && status === "True");
  return ready === true && pod.metadata.deletionTimestamp === undefined;
}
