import type { Instance } from "../../../../crds/index.ts";
import { isPodReady, keyOf, PODS, type Pod } from "../../../../lib/kube/index.ts";
import { lastExitOf } from "../../../jobs/diagnose.ts";
import { podsOf, serverIn, statefulSetOf } from "../../../jobs/pods.ts";
import { hasLatestTemplate, isAskedToRestart, matchesSpec } from "../../../manifests/template-stamp.ts";
import { Waiting, type Scope } from "../../../runtime/index.ts";
import type { Server } from "../../../server/server.ts";
import type { Operated } from "../operated.ts";
import { awaitedOfTenants, busyTenant } from "../tenants/rollout.ts";
import { hasOtherMetricsAccess } from "./metrics-access.ts";

/** The uids of pods that run with a configuration which they only read at start. */
const STALE_PODS = "stale-pods";

/** A pod that does not serve has nothing to lose, so it gets a fixed spec at once. */
export async function replaceBrokenPods(scope: Operated): Promise<void> {
  // A server that is busy with a migration may fail its readiness probe.
  const isBusy = scope.context.tasks.isBusy(keyOf(scope.object.metadata)) || busyTenant(scope) !== undefined;
  for (const pod of outdatedPods(scope) ?? []) {
    const isIdle = !isBusy || !serverIn(pod)?.started;
    if (isIdle && !isPodReady(pod) && pod.metadata.deletionTimestamp === undefined) await replace(scope, pod);
  }
}

/** Replaces one outdated pod, and only while all others serve and no migration runs. */
export async function rollOut(scope: Operated, marked: string[]): Promise<void> {
  const pods = podsOf(scope);
  const outdated = outdatedPods(scope);
  if (!outdated) throw new Waiting("RollingOut", "The StatefulSet has changed.");
  const stale = pods.filter((pod) => outdated.includes(pod) || marked.includes(pod.metadata.uid ?? ""));
  const next = stale.at(-1);
  if (!next || scope.backend.condition() === "deleting") return;

  if (scope.context.tasks.isBusy(keyOf(scope.object.metadata))) {
    throw new Waiting("RollingOut", "The pods will be replaced when the running migration or copy has ended.");
  }
  const awaited = await awaitedOfTenants(scope, next);
  if (awaited) throw new Waiting("RollingOut", `The pods will be replaced when ${awaited}.`);
  if (pods.length === scope.object.spec.replicas && pods.every(isPodReady)) await replace(scope, next);
  throw new Waiting("RollingOut", `${stale.length} of ${pods.length} pods are still to be replaced.`);
}

/** Also replaces the pods that a change of configuration has marked. */
export async function rollOutConfigured(scope: Operated, server: Server): Promise<void> {
  const marked = await server.state.entry<string[]>(STALE_PODS);
  await rollOut(scope, marked.value ?? []);
  await marked.remove();
}

/** Returns a way to take the marks back. */
export async function markForRestart(server: Server, pods: Pod[]): Promise<() => Promise<void>> {
  const marked = await server.state.entry<string[]>(STALE_PODS);
  const before = marked.value ?? [];
  const uids = pods.map(({ metadata }) => metadata.uid ?? "");
  if (uids.length > 0) await marked.save([...new Set([...before, ...uids])]);
  return () => (before.length > 0 ? marked.save(before) : marked.remove());
}

/** `undefined` until the StatefulSet's controller has seen its latest template. */
function outdatedPods(scope: Operated): Pod[] | undefined {
  const set = statefulSetOf(scope);
  if (!set) return [];
  if (set.status?.observedGeneration !== set.metadata.generation) return undefined;
  if (scope.backend.condition() === "deleting") return [];
  return podsOf(scope).filter(
    (pod) =>
      !matchesSpec(pod, set) ||
      isAskedToRestart(pod, set) ||
      hasOtherMetricsAccess(scope, pod, set) ||
      (isDown(pod) && !hasLatestTemplate(pod, set)),
  );
}

/** It waits for a node, or crashes. One that is only starting may be in the middle of a long recovery. */
function isDown(pod: Pod): boolean {
  const container = serverIn(pod);
  return !container?.started && (!container?.state?.running || lastExitOf(pod) !== undefined);
}

async function replace(scope: Scope<Instance>, pod: Pod): Promise<void> {
  await scope.applier.delete(PODS, pod.metadata);
  await scope.event("Normal", "RollingOut", `Replacing pod ${pod.metadata.name}.`);
}
