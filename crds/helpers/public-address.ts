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
