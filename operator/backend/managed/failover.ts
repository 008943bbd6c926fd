// How soon CloudNativePG notices that a primary has failed, and how soon its successor takes writes.
import type { Cluster } from "./kinds.ts";

/**
 * The kernel under a frozen primary keeps its connections alive, so Gel and the standbys wait on it, and the new primary
 * can commit nothing. After a failed liveness probe the kubelet would give it its whole time to stop. It gives
 * no less than two seconds.
 */
export const KILL_IF_FROZEN = {
  "cnpg.io/podPatch": JSON.stringify([
    { op: "add", path: "/spec/containers/0/livenessProbe/terminationGracePeriodSeconds", value: 2 },
  ]),
};

/** CloudNativePG asks only every 10 seconds. */
export const PROBES = {
  startup: { periodSeconds: 1 },
  // A primary that is not ready is replaced only if CloudNativePG cannot get its status either.
  readiness: { periodSeconds: 1, timeoutSeconds: 3, failureThreshold: 3 },
  // It takes 12 seconds without an answer from the instance manager, which runs no query for this. That also fails the
  // probe if the API server and any one standby do not answer it, so those get as long as the probe allows.
  liveness: {
    periodSeconds: 4,
    timeoutSeconds: 4,
    failureThreshold: 3,
    isolationCheck: { requestTimeout: 3000, connectionTimeout: 3000 },
  },
};

/**
 * Each of Gel's connections drops its temporary tables as it ends, and that commit waits for a standby. So a primary that
 * outlives its standbys, as in a deleted namespace, never stops by itself. To kill it loses nothing that it has acknowledged.
 */
export const STOP_DELAY_SECONDS = 60;

/** A successor waits this long for a primary that has died. One that merely fails to renew its Lease goes on serving. */
export const PRIMARY_LEASE = { leaseDurationSeconds: 4, renewDeadlineSeconds: 3, retryPeriodSeconds: 1 };

/** Commits wait for a standby, which would try to reach the new primary only every 5 seconds. */
export const STANDBY_PARAMETERS = { wal_retrieve_retry_interval: "500ms" };

/** A change to the pods is a switchover, but for a lone server that runs. That gets it when it is down anyway. */
export function mayChangePods(live: Cluster | undefined): boolean {
  return live?.spec.instances !== 1 || !live.status?.readyInstances || live.spec.probes?.readiness !== undefined;
}
