import type { Caches } from "../lib/kube/caches.ts";
import { Metrics } from "../operator/metrics/metrics.ts";
import { SharedServers } from "../operator/server/shared.ts";

interface Metric {
  name: string;
  type: string;
  help: string;
  labelNames: string[];
}

/** The operator's metrics, without those of Node. */
export function ownMetrics(): Metric[] {
  // Only a scrape reads the caches.
  const { registry } = new Metrics(
    { of: () => ({ onChange: () => undefined }) } as unknown as Caches,
    new SharedServers(),
    () => false,
  );
  return (registry.getMetricsAsArray() as unknown as Metric[]).filter(({ name }) => name.startsWith("gel_operator_"));
}
