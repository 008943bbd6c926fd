import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import type { ClusterAccess } from "../../../lib/kube/transport.ts";
import { Failure } from "../../failure.ts";
import { ExecPlugin, type ExecConfig } from "./exec-plugin.ts";
import { proxyFor } from "./proxy.ts";

/** The way to a kubeconfig's current cluster, with the proxy and the login that kubectl would use. */
export function accessOf(config: KubeConfig, env: NodeJS.ProcessEnv): ClusterAccess {
  const named = config.getCurrentCluster();
  if (!named || !URL.canParse(named.server))
    throw new Failure(`The cluster of context ${config.getCurrentContext()} has no URL as its server.`);
  const cluster = { ...named, proxyUrl: proxyFor(named, env)?.href };
  const user = config.getCurrentUser() ?? { name: "nobody" };
  const hasOwnLogin = [user.token, user.username, user.certData, user.certFile].some(Boolean);
  const plugin = user.exec && !hasOwnLogin ? new ExecPlugin(user.exec as ExecConfig, named) : undefined;

  const rest = new KubeConfig();
  rest.loadFromClusterAndUser(cluster, { ...user, exec: undefined });
  return {
    getCurrentCluster: () => cluster,
    applyToHTTPSOptions: async (options) => {
      const { token, clientCertificateData: cert, clientKeyData: key } = (await plugin?.credential()) ?? {};
      Object.assign(options, cert && { cert, key }, token && { headers: { Authorization: `Bearer ${token}` } });
      await rest.applyToHTTPSOptions(options);
    },
    forgetCredentials: () => plugin?.forget(),
  };
}
