import type { Logger } from "pino";
import type { KubeClient } from "../../lib/kube/client.ts";
import type { Metrics } from "../metrics/metrics.ts";
import type { Options } from "../options.ts";
import type { SpareSessions } from "../server/spare-sessions.ts";
import type { Caches } from "../watches.ts";
import type { Dependencies } from "./dependencies.ts";
import type { Semaphores } from "./semaphores.ts";
import type { Tasks } from "./tasks.ts";

/** What all controllers share. */
export interface Context {
  options: Options;
  kube: KubeClient;
  caches: Caches;
  dependencies: Dependencies;
  tasks: Tasks;
  semaphores: Semaphores;
  spareSessions: SpareSessions;
  metrics: Metrics;
  log: Logger;
  /** Aborts at shutdown. */
  signal: AbortSignal;
  /** Throws in a leader that has lost its lease, such as one that was frozen. Called before every write. */
  assertLeading: () => void;
}
