import type { Readable } from "node:stream";
import { SERVER_CONTAINER } from "../../../crds/constants/names.ts";
import { requestTo } from "../../../lib/kube/client.ts";
import { PODS, type Pod } from "../../../lib/kube/kinds.ts";
import type { Cluster } from "../cluster.ts";

export interface LogOptions {
  follow?: boolean;
  previous?: boolean;
  tail?: number;
  /** In milliseconds. */
  since?: number;
}

/** Any other container of a server's or an operator's pod was injected, and may come first. */
export function ownContainerOf({ spec }: Pod): string | undefined {
  const names = spec?.containers.map(({ name }) => name) ?? [];
  return names.find((name) => name === SERVER_CONTAINER || name === "operator") ?? names[0];
}

export function openLog({ kube }: Cluster, pod: Pod, { follow, previous, tail, since }: LogOptions): Promise<Readable> {
  const query = {
    container: ownContainerOf(pod),
    follow: follow?.toString(),
    previous: previous?.toString(),
    tailLines: tail?.toString(),
    sinceSeconds: since === undefined ? undefined : String(Math.max(1, since / 1000)),
  };
  return kube.transport.open({
    ...requestTo("get", PODS, pod.metadata, "log"),
    query,
    silenceMs: follow ? 0 : undefined,
  });
}
