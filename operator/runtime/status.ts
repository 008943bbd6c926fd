import { isDeepStrictEqual } from "node:util";
import { GROUP, REQUESTS } from "../../crds/constants/labels.ts";
import type { WatchCache } from "../../lib/kube/cache.ts";
import { conditionsFor, lastHealth, type Health } from "../../lib/kube/conditions.ts";
import type { Pass, Resource } from "./scope.ts";

/** Writes the status, once and only if it differs, and records an event for each transition. */
export async function report<T extends Resource>(pass: Pass<T>, health: Health, cache: WatchCache<T>): Promise<void> {
  const { object } = pass;
  const ready = health.state === "ready";
  // A pass that stopped early has not seen everything that there is to warn about.
  const warnings = [...new Set([...(ready ? [] : (object.status?.warnings ?? [])), ...pass.warnings])].slice(-16);
  const status = {
    ...pass.status,
    observedGeneration: object.metadata.generation,
    conditions: conditionsFor(object, health, new Date()),
    warnings: warnings.length > 0 ? warnings : undefined,
    handledRequests: ready ? requestsOn(object) : withRetrySeen(object),
  };
  if (isDeepStrictEqual(object.status, JSON.parse(JSON.stringify(status)))) return;
  cache.remember(await pass.context.kube.applyStatus(pass.kind, object, status));

  const before = lastHealth(object);
  if (before?.state !== health.state || before.reason !== health.reason) {
    const troubled = health.state === "stalled" || health.reason === "Retrying";
    await pass.event(troubled ? "Warning" : "Normal", health.reason, health.message);
  }
  for (const warning of warnings) {
    if (!object.status?.warnings?.includes(warning)) await pass.event("Warning", "Attention", warning);
  }
}

/** Any pass honours a request to look again. Its echo tells a client that a stall is news, and not the one before. */
function withRetrySeen({ metadata, status }: Resource): Record<string, string> | undefined {
  const token = metadata.annotations?.[REQUESTS.reconcile];
  return token === undefined ? status?.handledRequests : { ...status?.handledRequests, [REQUESTS.reconcile]: token };
}

function requestsOn({ metadata }: Resource): Record<string, string> | undefined {
  const requests = Object.entries(metadata.annotations ?? {}).filter(([name]) => name.startsWith(`${GROUP}/`));
  return requests.length > 0 ? Object.fromEntries(requests) : undefined;
}
