// Which Instances a host has room for, and which TLS server names lead to each.
import type { X509Certificate } from "node:crypto";
import { DEFAULT_MAX_CONNECTIONS, publicHostsOf, serviceNames, type Instance } from "../../../../crds/index.ts";
import { connectionsEach } from "../../../manifests/host-pod.ts";
import { serverNameOf } from "../../../pki/server-name.ts";
import { Stalled } from "../../../runtime/index.ts";

/** By name: the Instance that it leads to. */
export type Names = Map<string, string>;

export interface NamePlan {
  granted: Names;
  /** To Postgres, for the host and the tenants that it has room for. */
  connections: { taken: number; budget: number };
  /** Why an Instance does not get a name that it wants. */
  refusalOf: (instance: string, name: string) => Stalled | undefined;
}

/** What is served is never taken away for another. The rest goes to the host first, and then to the oldest tenants. */
export function planNames(host: Instance, tenants: Instance[], leaf: X509Certificate, served: Names): NamePlan {
  const budget = host.spec.postgres?.maxConnections ?? DEFAULT_MAX_CONNECTIONS;
  const each = connectionsEach(host) * host.spec.replicas;
  const servedInstances = new Set(served.values());
  const staying = [host, ...tenants.filter(({ metadata }) => servedInstances.has(metadata.name))];
  const room = Math.max(0, Math.floor(budget / each) - staying.length);
  const admitted = [...staying, ...tenants.filter((tenant) => !staying.includes(tenant)).slice(0, room)];
  const taken = admitted.length * each;

  const wishes = admitted.flatMap((one) => wantedNames(one, leaf).map((name) => [name, one.metadata.name] as const));
  const granted: Names = new Map(wishes.filter(([name, instance]) => served.get(name) === instance));
  for (const [name, instance] of wishes) if (!granted.has(name)) granted.set(name, instance);

  const refusalOf = (instance: string, name: string): Stalled | undefined => {
    const holder = granted.get(name);
    if (holder === instance) return undefined;
    if (holder) return new Stalled("NameConflict", `${name} leads to Instance ${holder}. Choose another name.`);
    return new Stalled(
      "HostFull",
      `A tenant takes ${each} Postgres connections, and Instance ${host.metadata.name} has given out ${taken} of its ` +
        `${budget}. Raise its spec.postgres.maxConnections to ${taken + each} or more.`,
    );
  };
  return { granted, connections: { taken, budget }, refusalOf };
}

/** The certificate has a tenant's Service only under its wildcard, and so not in the shorter forms. */
function wantedNames(instance: Instance, leaf: X509Certificate): string[] {
  const { metadata, spec } = instance;
  const others = spec.hostedBy
    ? []
    : [...serviceNames(metadata.name, metadata.namespace), ...(spec.tls?.extraDnsNames ?? [])];
  return [serverNameOf(instance, leaf), ...publicHostsOf(instance), ...others];
}
