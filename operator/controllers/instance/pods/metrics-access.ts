// A Service or an address becomes public only when the pods have closed /metrics, which takes a restart.
import { serverName, type Instance } from "../../../../crds/index.ts";
import { SERVICES, type Pod, type StatefulSet } from "../../../../lib/kube/index.ts";
import { podsOf } from "../../../jobs/pods.ts";
import { isExposed, isPublic, metricsAccess } from "../../../manifests/auth-policy.ts";
import { METRICS_STAMP } from "../../../manifests/template-stamp.ts";
import type { Scope } from "../../../runtime/index.ts";

const OPEN_IT = "To leave it open to all who reach the Service, add httpMetrics: [trust] to spec.auth.methods.";

/** Whether the spec asks for a public Service that would expose some pod's /metrics if it were applied now. */
export function isServiceHeldBack(scope: Scope<Instance>): boolean {
  const live = scope.reader.get(SERVICES, serverName(scope.name));
  return isPublic(scope.object.spec.service?.type) && !isPublic(live?.spec?.type) && hasPodsToClose(scope);
}

/** A pod without a stamp that is public already keeps serving until its next restart. */
export function hasOtherMetricsAccess(scope: Scope<Instance>, { metadata }: Pod, set: StatefulSet): boolean {
  const has = metadata.annotations?.[METRICS_STAMP];
  const wanted = set.spec?.template.metadata?.annotations?.[METRICS_STAMP];
  if (wanted === undefined || has === wanted) return false;
  return has !== undefined || (wanted === "closed" && isAnythingHeldBack(scope));
}

export function metricsWarnings(scope: Scope<Instance>): string[] {
  const { spec } = scope.object;
  const warnings: string[] = [];
  const hasUnstamped = podsOf(scope).some(({ metadata }) => !metadata.annotations?.[METRICS_STAMP]);
  if (hasUnstamped && !spec.auth?.methods?.httpMetrics && hasPodsToClose(scope) && !isAnythingHeldBack(scope)) {
    const way = `gelctl instance restart ${scope.name} closes it now.`;
    warnings.push(`/metrics is public until the pods next restart. ${way} ${OPEN_IT}`);
  }
  if (spec.podMonitor && metricsAccess(spec) === "closed") {
    warnings.push(`spec.podMonitor cannot scrape /metrics, which needs a client certificate. ${OPEN_IT}`);
  }
  return warnings;
}

function isAnythingHeldBack(scope: Scope<Instance>): boolean {
  return scope.object.spec.public ? hasPodsToClose(scope) : isServiceHeldBack(scope);
}

export function hasPodsToClose(scope: Scope<Instance>): boolean {
  const { spec } = scope.object;
  if (!isExposed(spec) || metricsAccess(spec) === "open") return false;
  return podsOf(scope).some(({ metadata }) => metadata.annotations?.[METRICS_STAMP] !== "closed");
}
