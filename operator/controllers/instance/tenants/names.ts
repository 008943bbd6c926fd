// Which TLS server names a host serves. Gel keeps a pool of Postgres connections for each name, also for a second
// name of the same Instance, so names are what the budget counts.
import type { X509Certificate } from "node:crypto";
import { DEFAULT_MAX_CONNECTIONS, publicHostsOf, type Instance } from "../../../../crds/index.ts";
import { connectionsEach } from "../../../manifests/host-pod.ts";
import { serverNameOf } from "../../../pki/server-name.ts";
import { Stalled } from "../../../runtime/index.ts";

/** By name: the Instance that it leads to. */
export type Names = Map<string, string>;

export interface NamePlan {
  granted: Names;
  /** Why an Instance does not get a name that it wants. */
  refusalOf: (instance: string, name: string) => Stalled | undefined;
}

/** The first is the one in its Secrets. */
export function wantedNames(instance: Instance, leaf: X509Certificate): string[] {
  const extra = (instance.spec.tls?.extraDnsNames ?? []).filter((name) => !name.startsWith("*"));
  return [...new Set([serverNameOf(instance, leaf), ...publicHostsOf(instance), ...extra])];
}

/** A name that is served is never taken away for another. The rest go to the host first, and then by age. */
export function planNames(host: Instance, tenants: Instance[], leaf: X509Certificate, served: Names): NamePlan {
  const wishes = [host, ...tenants].flatMap((instance) =>
    wantedNames(instance, leaf).map((name) => ({ name, instance: instance.metadata.name })),
  );
  const granted: Names = new Map();
  for (const { name, instance } of wishes) if (served.get(name) === instance) granted.set(name, instance);
  const { budget, perName } = connectionsOf(host);
  const own = serverNameOf(host, leaf);
  for (const { name, instance } of wishes) {
    const fits = name === own || (granted.size + 1) * perName <= budget;
    if (fits && !granted.has(name)) granted.set(name, instance);
  }

  const refusalOf = (instance: string, name: string): Stalled | undefined => {
    const holder = granted.get(name);
    if (holder === instance) return undefined;
    if (holder) return new Stalled("NameConflict", `${name} leads to Instance ${holder}. Choose another name.`);
    const taken = granted.size * perName;
    return new Stalled(
      "HostFull",
      `Serving ${name} takes ${perName} Postgres connections, and Instance ${host.metadata.name} has given out ${taken} ` +
        `of its ${budget}. Raise its spec.postgres.maxConnections to ${taken + perName} or more.`,
    );
  };
  return { granted, refusalOf };
}

export function connectionsOf(host: Instance): { budget: number; perName: number } {
  const { postgres, replicas } = host.spec;
  return { budget: postgres?.maxConnections ?? DEFAULT_MAX_CONNECTIONS, perName: connectionsEach(host) * replicas };
}
