// The address for clients outside the cluster. Branches publish it once it is in the Instance's status.
import type { X509Certificate } from "node:crypto";
import { formatAddress, GEL_PORT, publishedAddress, sharesServer, type Instance } from "../../../../crds/index.ts";
import { hostOf } from "../../../jobs/pods.ts";
import { Missing, Stalled, Waiting, type Scope } from "../../../runtime/index.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";
import { hasPodsToClose } from "../pods/metrics-access.ts";
import { awaitServed } from "../tenants/served.ts";
import { lacksPublicHost } from "../tls/own-certificate.ts";
import { podsServe, servedLeaf } from "../tls/served-certificate.ts";
import { hostConflict } from "./host-conflict.ts";
import { warnIfUnreachable } from "./probe.ts";
import { discardRoutes, ensureRoute } from "./route.ts";

/** Needs no server, and comes before the pods change, since those may open /metrics again. */
export async function withdrawUnwantedAddress(scope: InstanceScope): Promise<void> {
  const wanted = scope.object.spec.public;
  if (!wanted) scope.status.set({ publicAddress: undefined });
  if (!wanted?.gateway) await discardRoutes(scope);
}

/** Until every step has passed, the address that was published before stays, with its route. */
export async function publishAddress(scope: InstanceScope): Promise<void> {
  const { spec } = scope.object;
  if (!spec.public) return;
  const { host, port = GEL_PORT, gateway } = spec.public;
  await requireFreeHost(scope, host);
  const certificate = await awaitCertificateFor(scope, host);
  if (hasPodsToClose(scope))
    throw new Waiting("RollingOut", `${host} is published when the pods have closed /metrics.`);
  if (sharesServer(scope.object)) await awaitServed(scope, host);
  if (gateway) await ensureRoute(scope, host, gateway);

  const address = formatAddress({ host, port });
  scope.status.set({ publicAddress: address });
  if (hostOf(scope, scope.object).spec.adminUi)
    scope.status.warn(`The admin UI's login page is public at ${address}. Unset spec.adminUi to close it.`);
  await warnIfUnreachable(scope, { host, port }, certificate);
}

async function requireFreeHost(scope: InstanceScope, host: string): Promise<void> {
  const conflict = hostConflict(scope, host);
  if (!conflict) return;
  if (publishedAddress(scope.object)?.host === host) scope.status.set({ publicAddress: undefined });
  // A route that the Gateway accepted later would take the other Instance's clients.
  await discardRoutes(scope, host);
  throw conflict;
}

async function awaitCertificateFor(scope: Scope<Instance>, host: string): Promise<X509Certificate> {
  const leaf = await servedLeaf(scope);
  if (!leaf.checkHost(host)) {
    const own = hostOf(scope, scope.object).spec.tls?.secretName;
    if (own) throw new Stalled("InvalidCertificate", lacksPublicHost(own, host));
    throw new Missing("InvalidCertificate", `The generated certificate does not cover ${host} yet. See the warnings.`);
  }
  if (await podsServe(scope, leaf)) return leaf;
  throw new Waiting("RollingOut", `The server is loading the certificate for ${host}.`);
}
