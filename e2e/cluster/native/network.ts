import { existsSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { once } from "node:events";
import { execa } from "execa";
import { systemPath } from "../which.ts";

const namespace = "gel-cluster";
const namespaceFile = `/run/netns/${namespace}`;

/** Pods reach whatever listens on this address in the cluster's network namespace. */
export const nodeAddress = "10.244.0.1";
export const podRange = "10.244.0.0/24";
export const serviceRange = "10.96.0.0/16";
export const apiServiceAddress = "10.96.0.1";
export const bridge = "cni0";

/** Arguments for `nsenter`. `ip netns exec` would remount /sys, and so hide the cgroup tree from the kubelet. */
export const enterNetwork = (command: string[]): string[] => [`--net=${namespaceFile}`, "--", ...command];

const run = execa({ env: { PATH: systemPath } });

/** Makes a network namespace with no route out. */
export async function createNetwork(): Promise<void> {
  await run("ip", ["netns", "add", namespace]);
  const commands = [
    "link set lo up",
    // Without an address of its own, a bridge changes it as pods come and go.
    `link add ${bridge} address 02:00:00:00:00:01 type bridge`,
    `addr add ${nodeAddress}/24 dev ${bridge}`,
    `link set ${bridge} up`,
    `route add default dev ${bridge}`,
  ];
  await run("nsenter", enterNetwork(["ip", "-batch", "-"]), { input: commands.join("\n") });
  await run("nsenter", enterNetwork(["tee", "/proc/sys/net/ipv4/ip_forward"]), { input: "1" });
}

export async function deleteNetwork(): Promise<void> {
  if (existsSync(namespaceFile)) await run("ip", ["netns", "delete", namespace]);
}

export async function freeLoopbackPort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}
