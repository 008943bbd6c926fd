import type { Instance } from "../schemas/instance.ts";

export interface Address {
  host: string;
  port: number;
}

export function formatAddress({ host, port }: Address): string {
  return `${host}:${port}`;
}

/** The address in the Branches' public Secrets. It stays the earlier one while the spec asks for one that is refused. */
export function publishedAddress(instance: Instance | undefined): Address | undefined {
  const [host, port] = instance?.status?.publicAddress?.split(":") ?? [];
  return host === undefined ? undefined : { host, port: Number(port) };
}

/** The published host stays until another has taken its place. */
export function publicHostsOf(instance: Instance): string[] {
  const wanted = instance.spec.public?.host;
  return wanted === undefined ? [] : [...new Set([wanted, publishedAddress(instance)?.host ?? wanted])];
}
