import { serverName } from "../../../crds/helpers/names.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { hasStatus, isRefusal } from "../../../lib/kube/errors.ts";
import { NETWORK_POLICIES, POD_MONITORS, SERVICES } from "../../../lib/kube/kinds.ts";
import { networkPolicy, podMonitor, service } from "../../manifests/networking.ts";
import { Stalled } from "../../runtime/not-ready.ts";
import type { ReconcileScope } from "../../runtime/reconcile-scope.ts";

export async function ensureNetworking(scope: ReconcileScope<Instance>): Promise<void> {
  const instance = scope.object;
  await scope.status.attempt<unknown>(() =>
    instance.spec.networkPolicy
      ? scope.applier.ensure(NETWORK_POLICIES, networkPolicy(instance, scope.context.options.namespace))
      : scope.applier.discard(NETWORK_POLICIES, serverName(scope.name)),
  );
  await scope.status.attempt(() =>
    scope.applier.ensure(SERVICES, service(instance)).catch((error: unknown) => {
      throw isRefusal(error) ? new Stalled("InvalidSpec", error.message) : error;
    }),
  );
  await ensurePodMonitor(scope);
}

async function ensurePodMonitor(scope: ReconcileScope<Instance>): Promise<void> {
  if (!scope.object.spec.podMonitor) return scope.applier.discard(POD_MONITORS, serverName(scope.name));
  await scope.applier.ensure(POD_MONITORS, podMonitor(scope.object)).catch((error: unknown) => {
    if (!hasStatus(error, 404)) throw error;
    scope.status.warn("spec.podMonitor has no effect: the Prometheus Operator's PodMonitor kind is not installed.");
  });
}
