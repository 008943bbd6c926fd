import { readFile } from "node:fs/promises";
import type { ClusterAccess } from "./transport.ts";

const ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount";

/** A pod's own access. The kubeconfig library offers this too, at a fifth of the operator's memory. */
export function inClusterAccess(env: NodeJS.ProcessEnv): ClusterAccess {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = "443" } = env;
  if (!host) throw new Error("KUBERNETES_SERVICE_HOST is not set; the operator runs in a pod");
  return {
    getCurrentCluster: () => ({ server: `https://${host.includes(":") ? `[${host}]` : host}:${port}` }),
    applyToHTTPSOptions: async (options) => {
      options.ca = await readFile(`${ACCOUNT}/ca.crt`);
      options.headers = { authorization: `Bearer ${await readFile(`${ACCOUNT}/token`, "utf8")}` };
    },
  };
}
