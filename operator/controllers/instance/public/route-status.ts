// What a Gateway says about a route.
import { keyOf, type Condition, type TlsRoute } from "../../../../lib/kube/index.ts";
import { Stalled, Waiting, type NotReady } from "../../../runtime/index.ts";

/** By the Gateway API's reasons, since a Gateway's own message may be empty. */
const REMEDIES: Partial<Record<string, (route: TlsRoute) => string>> = {
  NotAllowedByListeners: ({ metadata }) =>
    `It needs a TLS listener whose allowedRoutes admit namespace ${metadata.namespace}.`,
  NoMatchingListenerHostname: ({ spec }) => `It needs a listener whose hostname matches ${spec.hostnames.join()}.`,
  NoMatchingParent: () =>
    "Check that spec.public.gateway.sectionName names one of its listeners, and that this is valid.",
};

/** As `namespace/name`. The operator's routes have one parent. */
export function gatewayOf({ metadata, spec }: TlsRoute): string {
  const { name = "", namespace = metadata.namespace } = spec.parentRefs[0] ?? {};
  return keyOf({ namespace, name });
}

export function isAccepted(route: TlsRoute): boolean {
  return currentCondition(route, "Accepted")?.status === "True";
}

/** Why the route leads no client to the server, as far as its status tells. */
export function objectionTo(route: TlsRoute): NotReady | undefined {
  const gateway = `Gateway ${gatewayOf(route)}`;
  const subject = `TLSRoute ${route.metadata.name}`;
  const accepted = currentCondition(route, "Accepted");
  if (!accepted || accepted.status === "Unknown" || accepted.reason === "Pending") {
    const way = "If this lasts, check that the Gateway exists, and that its controller runs and supports TLSRoutes.";
    return new Waiting("RouteNotAccepted", `${gateway} has not accepted ${subject} yet. ${way}`);
  }
  if (accepted.status === "False") {
    const way = REMEDIES[accepted.reason]?.(route) ?? "Change the Gateway, or spec.public.";
    return new Stalled("RouteNotAccepted", `${gateway} refuses ${subject}: ${wordsOf(accepted)}. ${way}`);
  }
  // Some Gateways say this for a moment after each restart of the server.
  const resolved = currentCondition(route, "ResolvedRefs");
  if (resolved?.status !== "False") return undefined;
  return new Waiting("RouteNotAccepted", `${gateway} cannot find the Service of ${subject}: ${wordsOf(resolved)}.`);
}

/** A Gateway that the route named earlier may leave its conditions behind, and those are about an older generation. */
function currentCondition({ metadata, status }: TlsRoute, type: string): Condition | undefined {
  return status?.parents
    ?.flatMap(({ conditions = [] }) => conditions)
    .find((condition) => condition.type === type && condition.observedGeneration === metadata.generation);
}

function wordsOf({ reason, message }: Condition): string {
  return message ? `${reason} (${message})` : reason;
}
