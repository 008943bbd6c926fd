import { serverName } from "../../../crds/index.ts";
import { hasStatus, isRefusal, NETWORK_POLICIES, POD_MONITORS, SERVICES } from "../../../lib/kube/index.ts";
import { tenantsOf } from "../../jobs/pods.ts";
import { networkPolicy, podMonitor, service } from "../../manifests/networking.ts";
import { Stalled, Waiting } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import { isServiceHeldBack, metricsWarnings } from "./pods/metrics-access.ts";

export async function ensureNetworking(scope: InstanceScope): Promise<void> {
  const instance = scope.object;
  await scope.status.attempt<unknown>(() =>
    instance.spec.networkPolicy
      ? scope.applier.ensure(
          NETWORK_POLICIES,
          networkPolicy(instance, scope.context.options.namespace, tenantsOf(scope)),
        )
      : scope.applier.discard(NETWORK_POLICIES, serverName(scope.name)),
  );
  const isHeldBack = isServiceHeldBack(scope);
  if (isHeldBack) {
    scope.status.block(new Waiting("RollingOut", "The Service becomes public when the pods have closed /metrics."));
  }
  scope.status.warn(...metricsWarnings(scope));
  await scope.status.attempt(() =>
    scope.applier.ensure(SERVICES, service(instance, isHeldBack ? "ClusterIP" : undefined)).catch((error: unknown) => {
      throw isRefusal(error) ? new Stalled("InvalidSpec", error.message) : error;
    }),
  );
  await ensurePodMonitor(scope);
}

async function ensurePodMonitor(scope: InstanceScope): Promise<void> {
  if (!scope.object.spec.podMonitor) return scope.applier.discard(POD_MONITORS, serverName(scope.name));
  await scope.applier.ensure(POD_MONITORS, podMonitor(scope.object)).catch((error: unknown) => {
    if (!hasStatus(error, 404)) throw error;
    scope.status.warn("spec.podMonitor has no effect: the Prometheus Operator's PodMonitor kind is not installed.");
  });
}
