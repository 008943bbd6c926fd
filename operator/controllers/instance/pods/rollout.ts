import { SERVER_CONTAINER } from "../../../../crds/constants/names.ts";
import { serverName } from "../../../../crds/helpers/names.ts";
import type { Instance } from "../../../../crds/schemas/instance.ts";
import { containerIn, isPodReady, PODS, type Pod } from "../../../../lib/kube/kinds.ts";
import { keyOf } from "../../../../lib/kube/objects.ts";
import { isPvcDeleting } from "../../../backend/embedded/pvc.ts";
import { podsOf } from "../../../backend/pods.ts";
import { lastExitOf } from "../../../jobs/diagnose.ts";
import { hasLatestTemplate, matchesSpec } from "../../../manifests/template-stamp.ts";
import { Waiting } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import type { Server } from "../../../server/server.ts";

/** The uids of pods that run with a configuration which they only read at start. */
const STALE_PODS = "stale-pods";

/** A pod that does not serve has nothing to lose, so it gets a mended spec at once. */
export async function replaceBrokenPods(pass: Pass<Instance>): Promise<void> {
  // A server that is busy with a migration may fail its readiness probe.
  const isBusy = pass.context.tasks.isBusy(keyOf(pass.object.metadata));
  for (const pod of outdatedPods(pass) ?? []) {
    const isIdle = !isBusy || !containerIn(pod, SERVER_CONTAINER)?.started;
    if (isIdle && !isPodReady(pod) && pod.metadata.deletionTimestamp === undefined) await replace(pass, pod);
  }
}

/** Replaces one outdated pod, and only while all others serve and no migration runs. */
export async function rollOut(pass: Pass<Instance>, marked: string[]): Promise<void> {
  const pods = podsOf(pass, pass.name);
  const outdated = outdatedPods(pass);
  if (!outdated) throw new Waiting("RollingOut", "The StatefulSet has changed.");
  const stale = pods.filter((pod) => outdated.includes(pod) || marked.includes(pod.metadata.uid ?? ""));
  const next = stale.at(-1);
  if (!next || isPvcDeleting(pass)) return;

  if (pass.context.tasks.isBusy(keyOf(pass.object.metadata))) {
    throw new Waiting("RollingOut", "The pods will be replaced when the running migration or copy has ended.");
  }
  if (pods.length === pass.object.spec.replicas && pods.every(isPodReady)) await replace(pass, next);
  throw new Waiting("RollingOut", `${stale.length} of ${pods.length} pods are still to be replaced.`);
}

/** Also replaces the pods that a change of configuration has marked. */
export async function rollOutConfigured(pass: Pass<Instance>, server: Server): Promise<void> {
  const marked = await server.state.entry<string[]>(STALE_PODS);
  await rollOut(pass, marked.value ?? []);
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
function outdatedPods(pass: Pass<Instance>): Pod[] | undefined {
  const set = pass.read(pass.context.caches.statefulSets, serverName(pass.name));
  if (!set) return [];
  if (set.status?.observedGeneration !== set.metadata.generation) return undefined;
  if (isPvcDeleting(pass)) return [];
  return podsOf(pass, pass.name).filter(
    (pod) => !matchesSpec(pod, set) || (isDown(pod) && !hasLatestTemplate(pod, set)),
  );
}

/** It waits for a node, or crashes. One that is only starting may be in the middle of a long recovery. */
function isDown(pod: Pod): boolean {
  const container = containerIn(pod, SERVER_CONTAINER);
  return !container?.started && (!container?.state?.running || lastExitOf(pod) !== undefined);
}

async function replace(pass: Pass<Instance>, pod: Pod): Promise<void> {
  await pass.context.kube.delete(PODS, pod.metadata);
  await pass.event("Normal", "RollingOut", `Replacing pod ${pod.metadata.name}.`);
}
