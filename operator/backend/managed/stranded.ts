import type { Instance } from "../../../crds/index.ts";
import { isPodReady, PODS, type Pod } from "../../../lib/kube/index.ts";
import { podsOf, serverIn } from "../../jobs/pods.ts";
import type { Scope } from "../../runtime/index.ts";

/** Enough for a server that has reconnected to pass its next probe. */
const PATIENCE_MS = 15_000;

export function isStranded(pod: Pod, promotedAt: number, now: number): boolean {
  const { started, state } = serverIn(pod) ?? {};
  const isFromBefore = started === true && Date.parse(state?.running?.startedAt ?? "") < promotedAt;
  return isFromBefore && !isPodReady(pod) && !pod.metadata.deletionTimestamp && now > promotedAt + PATIENCE_MS;
}

/**
 * For when the primary answers. The kernel under a frozen one keeps its connections alive, so Gel would wait on them
 * until that pod is killed, half an hour later.
 */
export async function restartStranded(scope: Scope<Instance>, promoted: string | undefined): Promise<void> {
  for (const { metadata } of podsOf(scope).filter((pod) => isStranded(pod, Date.parse(promoted ?? ""), Date.now()))) {
    await scope.applier.delete(PODS, metadata, { gracePeriodSeconds: 1 });
    await scope.event("Warning", "Restarted", `Pod ${metadata.name} did not reach the new primary, and is replaced.`);
  }
}
