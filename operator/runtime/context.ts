import type { Logger } from "pino";
import type { Caches } from "../../lib/kube/caches.ts";
import type { KubeClient } from "../../lib/kube/client.ts";
import type { Dependencies } from "./dependencies.ts";
import type { Locks } from "./locks.ts";
import type { Tasks } from "./tasks.ts";

/** What all controllers share. operator/server/shared.ts adds `servers`, of which this layer knows nothing. */
export interface Context {
  options: {
    /** The operator's own. */
    namespace: string;
    jobImage: string;
    resyncMs: number;
    /** The cluster gives each pod its user and group ids, as OpenShift does. */
    assignedUserIds: boolean;
  };
  kube: KubeClient;
  caches: Caches;
  dependencies: Dependencies;
  tasks: Tasks;
  locks: Locks;
  metrics: ReconcileMetrics;
  log: Logger;
  /** Aborts at shutdown. */
  signal: AbortSignal;
  /** Throws in a leader that has lost its lease, such as one that was frozen. Called before every write. */
  assertLeading: () => void;
}

export interface ReconcileMetrics {
  watchQueue: (kind: string, depth: () => number) => void;
  countReconcile: (kind: string, result: string, tookSeconds: number) => void;
}
