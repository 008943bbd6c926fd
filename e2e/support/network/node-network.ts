import { execa, type Options, type ResultPromise } from "execa";
import { driver } from "../../cluster/lifecycle.ts";
import { nativeDriver } from "../../cluster/native/driver.ts";
import { enterNetwork } from "../../cluster/native/network.ts";

export { nodeAddress } from "../../cluster/native/network.ts";

/** False on kind, whose node is a container that cannot run this machine's programs. */
export const canSpawnOnNode: boolean = driver === nativeDriver;

/**
 * Runs one of this machine's programs in the cluster's network: pods reach it at `nodeAddress`, and it reaches pods and
 * Services. The result is the program's own process, so `kill()` ends it.
 */
export function spawnOnNode(command: string, args: string[] = [], options: Options = {}): ResultPromise {
  if (!canSpawnOnNode) throw new Error("Programs cannot run on the node of a kind cluster.");
  // Entering the network takes root, so nsenter changes the user only after that.
  const { uid, gid = uid, ...rest } = options;
  const user = uid === undefined ? [] : [`--setuid=${uid}`, `--setgid=${String(gid)}`];
  return execa("nsenter", [...user, ...enterNetwork([command, ...args])], rest);
}
