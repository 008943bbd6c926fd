import type { InstanceSpec } from "../../crds/index.ts";
import { parseQuantity } from "../../lib/kube/index.ts";

type Amounts = Record<string, string>;

const MIB = 2 ** 20;
const DEFAULT_REQUESTS = { cpu: "100m", memory: "1Gi" };

/** A limit without a request is also the request, as Kubernetes has it. */
export function resourcesOf({ resources }: Pick<InstanceSpec, "resources">): { requests: Amounts; limits?: Amounts } {
  const spelled = (amounts: object): Amounts =>
    Object.fromEntries(Object.entries(amounts).map(([key, value]) => [key, String(value)]));
  const requests = spelled({ ...DEFAULT_REQUESTS, ...resources?.limits, ...resources?.requests });
  return { requests, limits: resources?.limits && spelled(resources.limits) };
}

/** Gel sizes its pools by the node and not the container. With one worker, a migration would starve the probes. */
export function compilerWorkers(spec: InstanceSpec): number {
  return clamp(Math.min(available(spec, "cpu"), available(spec, "memory") / (512 * MIB)), 2, 8);
}

/** For a Postgres that shares the server's memory. */
export function connectionsInMemory(spec: InstanceSpec): number {
  return clamp(available(spec, "memory") / (40 * MIB), 16, 400);
}

function available(spec: InstanceSpec, resource: "cpu" | "memory"): number {
  const { requests, limits } = resourcesOf(spec);
  return parseQuantity(limits?.[resource] ?? requests[resource] ?? 0);
}

function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(most, Math.floor(value)));
}
