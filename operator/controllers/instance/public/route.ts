// Routes are not watched, since the cluster may lack their kind. A reconcile that waits for one is simply retried.
import { isDeepStrictEqual } from "node:util";
import { serverName, type GatewayRef, type Instance } from "../../../../crds/index.ts";
import { hasStatus, isRefusal, TLS_ROUTES, type TlsRoute } from "../../../../lib/kube/index.ts";
import { tlsRoute } from "../../../manifests/networking.ts";
import { Stalled, type Scope } from "../../../runtime/index.ts";
import { gatewayOf, isAccepted, objectionTo } from "./route-status.ts";

const NO_GATEWAY_API =
  "spec.public.gateway needs the Gateway API 1.5 or later, and this cluster has no TLSRoute of version v1. " +
  "Install its CRDs: https://gateway-api.sigs.k8s.io/guides/ The Instance serves inside the cluster meanwhile.";

const candidateName = (instance: string): string => `${serverName(instance)}-next`;

/** Returns once the Gateway has accepted the route. A change is first tried beside a route that serves. */
export async function ensureRoute(scope: Scope<Instance>, host: string, gateway: GatewayRef): Promise<void> {
  scope.context.servers.of(scope.object).hasNoRoutes = false;
  const wanted = tlsRoute(scope.object, host, gateway);
  const live = await scope.applier.find(TLS_ROUTES, wanted.metadata.name);
  if (live && isAccepted(live) && !isDeepStrictEqual(entranceOf(live), entranceOf(wanted))) {
    await attach(scope, { ...wanted, metadata: { ...wanted.metadata, name: candidateName(scope.name) } });
  }
  try {
    await attach(scope, wanted);
  } finally {
    await scope.applier.discard(TLS_ROUTES, candidateName(scope.name));
  }
}

/** Deletes the Instance's routes, or only those for `host`. */
export async function discardRoutes(scope: Scope<Instance>, host?: string): Promise<void> {
  const shared = scope.context.servers.of(scope.object);
  if (shared.hasNoRoutes) return;
  for (const name of [serverName(scope.name), candidateName(scope.name)]) {
    const route = await scope.reader.getLive(TLS_ROUTES, name).catch((error: unknown) => {
      // An operator whose RBAC rules leave out routes has made none, and must still run all other Instances.
      if (!hasStatus(error, 403)) throw error;
    });
    if (route && (host === undefined || route.spec.hostnames.includes(host)))
      await scope.applier.discard(TLS_ROUTES, name);
  }
  shared.hasNoRoutes = host === undefined;
}

function entranceOf(route: TlsRoute): unknown {
  return [route.spec.hostnames, gatewayOf(route), route.spec.parentRefs[0]?.sectionName];
}

async function attach({ applier }: Scope<Instance>, wanted: TlsRoute): Promise<void> {
  const route = await applier.ensure(TLS_ROUTES, wanted).catch((error: unknown) => {
    if (hasStatus(error, 404)) throw new Stalled("GatewayApiMissing", NO_GATEWAY_API);
    throw isRefusal(error) ? new Stalled("InvalidSpec", error.message) : error;
  });
  const objection = objectionTo(route);
  if (objection) throw objection;
}
