import { hostNameOf, REQUESTS, serverName, type Instance } from "../../crds/index.ts";
import { isPodReady, STATEFUL_SETS } from "../../lib/kube/index.ts";
import { lastExitOf } from "../jobs/diagnose.ts";
import { podOptionsOf, podsOf, serverIn, statefulSetOf } from "../jobs/pods.ts";
import { runPreflight, type Preflight } from "../jobs/preflight.ts";
import type { PodStorage, Release, ServerPod } from "../manifests/pod-template.ts";
import { NotReady, type Scope } from "../runtime/index.ts";
import { findingIn, type Finding } from "../worker/data-check.ts";
import { WrongStorage } from "./backend.ts";
import type { DataRecord } from "./data-record.ts";

/** The major version that an Instance's pods are told to run. Without a StatefulSet, the one that it last reported. */
export function majorInPods(scope: Scope, instance: Instance): number {
  const { metadata, status } = instance;
  const set = scope.reader.get(STATEFUL_SETS, serverName(hostNameOf(instance)), metadata.namespace);
  const program = set?.spec?.template.spec?.containers[0]?.args?.[0];
  return Number(/\d+/.exec(program ?? status?.version ?? "")?.[0]);
}

/** A pod looks at its storage before it starts Gel, and exits if that is the wrong one. */
export function findingOfPods(scope: Scope<Instance>): Finding | undefined {
  return podsOf(scope)
    .filter((pod) => !serverIn(pod)?.started && pod.metadata.deletionTimestamp === undefined)
    .map((pod) => findingIn(lastExitOf(pod)?.message))
    .find(Boolean);
}

export async function stopPods(scope: Scope<Instance>): Promise<void> {
  const set = statefulSetOf(scope);
  if (!set || !scope.applier.owns(set) || set.spec?.replicas === 0) return;
  await scope.applier.patch(STATEFUL_SETS, set.metadata, { spec: { replicas: 0 } });
}

/** Also true until the StatefulSet's controller knows that it must not make another. */
export function hasPods(scope: Scope<Instance>): boolean {
  const set = statefulSetOf(scope);
  const isStopped = !set || (set.spec?.replicas === 0 && set.status?.observedGeneration === set.metadata.generation);
  return !isStopped || Boolean(set?.status?.replicas) || podsOf(scope).length > 0;
}

export function hasReadyPod(scope: Scope<Instance>): boolean {
  return podsOf(scope).some(isPodReady);
}

export function serverPodOf({ object, context }: Scope<Instance>, release: Release, storage: PodStorage): ServerPod {
  return { instance: object, release, storage, options: podOptionsOf(object, context) };
}

/** As `runPreflight`, for a Job that fails on storage without the Instance's data. */
export function runStoragePreflight(scope: Scope<Instance>, record: DataRecord, preflight: Preflight): Promise<string> {
  const inputs = [preflight.identity, record.expected, scope.request(REQUESTS.reconcile)];
  return runPreflight(scope, { ...preflight, identity: inputs.join() }).catch((error: unknown) => {
    const finding = error instanceof NotReady ? findingIn(error.message) : undefined;
    throw finding ? new WrongStorage(finding) : error;
  });
}
