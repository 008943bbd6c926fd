import type { X509Certificate } from "node:crypto";
import { serverName, serviceHost, type Instance } from "../../crds/index.ts";
import { dnsNamesOf } from "./inspect.ts";

/**
 * The TLS server name that clients in the cluster send and verify: the Service's if the certificate covers that, and
 * else one that it does cover. A tenant's must be its own, since that is how the server tells it from the others.
 */
export function serverNameOf({ metadata: { name, namespace }, spec }: Instance, leaf: X509Certificate): string {
  const host = serviceHost(name, namespace);
  if (leaf.checkHost(host)) return host;
  const names = dnsNamesOf(leaf);
  if (spec.hostedBy === undefined) return names[0]?.replace("*", "gel") ?? host;
  const wildcard = names.find((one) => one.startsWith("*"));
  return wildcard?.replace("*", serverName(name)) ?? names.find((one) => one === spec.public?.host) ?? host;
}
