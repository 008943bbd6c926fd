import type { InstanceSpec, SettingName } from "../../../../crds/index.ts";
import { millisecondsIn } from "../../../../lib/gel/settings/duration.ts";
import { formatBytes, parseQuantity } from "../../../../lib/kube/index.ts";
import { isTooShortForGel } from "../../../server/time-limit.ts";

/** Why a value is not given to the server. */
export type Objections = Partial<Record<SettingName, string>>;

/** Values that Gel takes, and with which it then cannot start, or be reached to take them back. */
export function objectionsTo({ config = {}, resources, tenants }: InstanceSpec, nodeMemory = Infinity): Objections {
  const objections: Objections = {};
  for (const [name, [leastMs, otherwise]] of Object.entries(SHORTEST) as [SettingName, [number, string]][]) {
    const ms = config[name] === undefined ? 0 : millisecondsIn(String(config[name]));
    if (ms > 0 && ms < leastMs) objections[name] = `must be 0s, for no limit, or at least ${leastMs}ms: ${otherwise}`;
  }
  if (tenants && isTooShortForGel(config)) {
    objections.query_execution_timeout =
      "must be at least 5s with tenants, or Gel cannot open their branches. Set a shorter one on a Branch";
  }
  if (config.query_cache_size === 0) objections.query_cache_size = "must be at least 1: Gel does not start without it";

  const buffers = bytesIn(config.shared_buffers);
  const limit = parseQuantity(resources?.limits?.memory ?? "") || Infinity;
  const [memory, whose] = limit <= nodeMemory ? [limit, "memory limit"] : [nodeMemory, "node's memory"];
  if (buffers < FEWEST_BUFFERS) objections.shared_buffers = "must be at least 16MiB: queries fail with less";
  if (buffers > memory) objections.shared_buffers = `is more than the ${whose} of ${formatBytes(memory)}`;
  return objections;
}

const FEWEST_BUFFERS = 16 * 2 ** 20;

const SHORTEST: Partial<Record<SettingName, [ms: number, otherwise: string]>> = {
  session_idle_timeout: [1000, "connections would be closed between two statements"],
  query_execution_timeout: [100, "it also limits the queries with which Gel starts, and logs clients in"],
  session_idle_transaction_timeout: [100, "it also limits Gel's own transactions"],
};

/** NaN for a setting that is absent. */
export function bytesIn(memory: unknown): number {
  return typeof memory === "string" ? parseQuantity(memory.replace(/B$/, "")) : NaN;
}
