import { homedir } from "node:os";
import path from "node:path";

/** Outlives the cluster, and serves every checkout. */
export const cacheDir: string = path.join(homedir(), ".cache/gel-operator");

/** Goes with the cluster. The path is short because it holds Unix sockets. */
export const stateDir = "/var/tmp/gel-cluster";

export const inState = (...parts: string[]): string => path.join(stateDir, ...parts);

export const kubeconfig: string = inState("kubeconfig");
