import { afterAll } from "vitest";
import { LABELS } from "../../crds/constants/labels.ts";
import { PODS, type Pod } from "../../lib/kube/kinds.ts";
import { hasStarted } from "../../operator/jobs/diagnose.ts";
import { eventually } from "../cluster/eventually.ts";
import { kube } from "../support/gel.ts";

export const VAULT = {
  apiVersion: "v1",
  kind: "PersistentVolumeClaim",
  metadata: { name: "vault" },
  spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } },
};

export interface JobPods {
  /** Every state that a Job's pod has been in. */
  seen: Pod[];
  /** Waits for a pod that has run, and whose name starts with this. */
  started: (prefix: string) => Promise<Pod>;
}

/** A Job's pod is deleted within moments of its end, so only a watch sees them all. */
export function useJobPods(namespace: string): JobPods {
  const seen: Pod[] = [];
  const stop = new AbortController();
  const options = { namespace, labelSelector: LABELS.jobFor, resourceVersion: "", seconds: 3600, signal: stop.signal };
  const watching = (async () => {
    for await (const event of kube.watch(PODS, options)) {
      if (event.type !== "ERROR" && event.type !== "BOOKMARK") seen.push(event.object);
    }
  })().catch((error: unknown) => {
    if (!stop.signal.aborted) throw error;
  });
  afterAll(() => {
    stop.abort();
    return watching;
  });
  const find = (prefix: string): Pod | null =>
    seen.find((pod) => pod.metadata.name.startsWith(prefix) && hasStarted(pod)) ?? null;
  return {
    seen,
    started: (prefix) => eventually(() => find(prefix), { timeout: 240_000, what: `a pod ${prefix}… to run` }),
  };
}
