import type { Readable } from "node:stream";
import { pathOf } from "../../lib/kube/client.ts";
import { PODS, type Pod } from "../../lib/kube/kinds.ts";
import type { Cluster } from "./cluster.ts";

export interface LogOptions {
  follow?: boolean;
  previous?: boolean;
  tail?: number;
  /** In milliseconds. */
  since?: number;
}

/** The log of a pod's first container; any others were injected. */
export function openLog({ kube }: Cluster, pod: Pod, { follow, previous, tail, since }: LogOptions): Promise<Readable> {
  const query = {
    container: pod.spec?.containers[0]?.name,
    follow: follow?.toString(),
    previous: previous?.toString(),
    tailLines: tail?.toString(),
    sinceSeconds: since === undefined ? undefined : String(Math.max(1, since / 1000)),
  };
  const path = `${pathOf(PODS, pod.metadata)}/log`;
  return kube.transport.open({ method: "GET", path, query, silenceMs: follow ? 0 : undefined });
}
