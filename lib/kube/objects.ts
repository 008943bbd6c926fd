/** Objects travel as plain JSON, so timestamps are strings and no field is renamed or dropped. */
export interface Metadata {
  name: string;
  namespace: string;
  uid?: string;
  resourceVersion?: string;
  generation?: number;
  creationTimestamp?: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  finalizers?: string[];
  ownerReferences?: OwnerReference[];
  managedFields?: unknown;
}

export interface OwnerReference {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
  controller?: boolean;
}

export interface KubeObject {
  metadata: Metadata;
}

export interface ObjectName {
  namespace: string;
  name: string;
}

/** Where a namespaced resource lives in the API. `T` types what the client returns for it. */
export interface Kind<T extends KubeObject = KubeObject> {
  apiVersion: string;
  kind: string;
  plural: string;
  readonly shape?: T;
}

/** As Kubernetes writes a time: in whole seconds. */
export function timestampOf(time: Date | number): string {
  return new Date(time).toISOString().replace(/\.\d+/, "");
}

export function keyOf({ namespace, name }: ObjectName): string {
  return `${namespace}/${name}`;
}

export function parseKey(key: string): ObjectName {
  const slash = key.indexOf("/");
  return { namespace: key.slice(0, slash), name: key.slice(slash + 1) };
}

export function ownerReference(kind: Kind, owner: KubeObject): OwnerReference {
  const { name, uid = "" } = owner.metadata;
  return { apiVersion: kind.apiVersion, kind: kind.kind, name, uid, controller: true };
}

/** Orders by creation, then by name, so that every reader picks the same oldest object. */
export function byAge(a: KubeObject, b: KubeObject): number {
  const stamp = ({ metadata }: KubeObject): string => `${metadata.creationTimestamp ?? ""} ${metadata.name}`;
  return stamp(a) < stamp(b) ? -1 : Number(stamp(a) > stamp(b));
}
