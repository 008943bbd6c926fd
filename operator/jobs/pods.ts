import { hostNameOf, INSTANCES, LABELS, SERVER_CONTAINER, serverName, type Instance } from "../../crds/index.ts";
import { byAge, containerIn, PODS, STATEFUL_SETS, type Job, type Pod, type StatefulSet } from "../../lib/kube/index.ts";
import { USER_ID, type PodOptions } from "../manifests/pod-spec.ts";
import { topics, type Context, type Scope } from "../runtime/index.ts";

/** An Instance's servers, in the order of their ordinals. */
export function podsOf(scope: Scope, instance = scope.name): Pod[] {
  return scope.reader
    .list(PODS)
    .filter(({ metadata }) => metadata.labels?.[LABELS.instance] === instance)
    .sort((a, b) => a.metadata.name.localeCompare(b.metadata.name, "en", { numeric: true }));
}

export function statefulSetOf(scope: Scope, instance = scope.name): StatefulSet | undefined {
  return scope.reader.get(STATEFUL_SETS, serverName(instance));
}

export function serverIn(pod: Pod | undefined): ReturnType<typeof containerIn> {
  return containerIn(pod, SERVER_CONTAINER);
}

export function podsOfJob(scope: Scope, job: Job): Pod[] {
  return scope.reader
    .list(PODS)
    .filter(({ metadata }) => metadata.ownerReferences?.some(({ uid }) => uid === job.metadata.uid));
}

/** An Instance that has served under the fixed id is allowed that id, and keeps it: its files belong to it. */
export function podOptionsOf({ metadata, status }: Instance, { options, caches }: Context): PodOptions {
  if (!options.assignedUserIds) return { assignedUserIds: false };
  const live = caches.of(STATEFUL_SETS).get({ namespace: metadata.namespace, name: serverName(metadata.name) });
  const hasServed = status?.host !== undefined || Boolean(live?.status?.readyReplicas);
  return { assignedUserIds: !(hasServed && live?.spec?.template.spec?.securityContext?.runAsUser === USER_ID) };
}

/** A Backup or a Branch can outlive its Instance, and then goes by one that has no settings. */
export function instanceOrDefault({ reader, namespace }: Scope, name: string): Instance {
  return reader.get(INSTANCES, name) ?? { metadata: { name, namespace }, spec: { replicas: 1 } };
}

/** The Instance whose pods serve this one, and whose settings its Jobs follow. */
export function hostOf(scope: Scope, instance: Instance): Instance {
  return instance.spec.hostedBy === undefined ? instance : instanceOrDefault(scope, hostNameOf(instance));
}

/** Oldest first, and with those that are being deleted. */
export function tenantsOf({ reader, object, name }: Scope<Instance>): Instance[] {
  if (!object.spec.tenants) return [];
  reader.dependOn(topics.tenantsOf(object.metadata));
  return reader
    .list(INSTANCES)
    .filter(({ spec }) => spec.hostedBy === name)
    .sort(byAge);
}
