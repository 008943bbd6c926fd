import { writeFileSync } from "node:fs";
import path from "node:path";
import { execa, type ResultPromise } from "execa";
import { systemPath } from "../../cluster/which.ts";
import { spawnOnNode } from "../../support/network/node-network.ts";

const NAME = "gel-outside";
const NODE_SIDE = "10.245.0.1";
const OWN_SIDE = "10.245.0.2";
const LONGEST_RUN_MS = 600_000;

const env = { PATH: systemPath };

/** A network namespace with one link to the cluster's node. It has no route to a pod, a Service or anything else. */
export class OutsideHost {
  private constructor(private readonly directory: string) {}

  /** It has no DNS, and knows only `hosts`, which lead to the node. Its programs run in `directory`. */
  static async create(directory: string, hosts: string[]): Promise<OutsideHost> {
    const host = new OutsideHost(directory);
    // A run that was killed leaves the namespace behind.
    await host.destroy();
    writeFileSync(path.join(directory, "hosts"), `${NODE_SIDE} ${hosts.join(" ")}\n`);
    await execa("ip", ["netns", "add", NAME], { env });
    const onNode = [`link add ${NAME} type veth peer name eth0 netns ${NAME}`, ...linkUp(NAME, NODE_SIDE)];
    await spawnOnNode("ip", ["-batch", "-"], { env, input: onNode.join("\n") });
    await execa("ip", ["-netns", NAME, "-batch", "-"], { env, input: linkUp("eth0", OWN_SIDE).join("\n") });
    return host;
  }

  /** The program gets `variables`, and nothing of this process's environment. */
  run(command: string[], variables: Record<string, string>): ResultPromise<{ all: true }> {
    // `ip netns exec` gives it mounts of its own.
    const script = 'mount --bind hosts /etc/hosts && exec "$@"';
    return execa("ip", ["netns", "exec", NAME, "sh", "-c", script, "sh", ...command], {
      cwd: this.directory,
      env: { ...env, ...variables },
      extendEnv: false,
      all: true,
      timeout: LONGEST_RUN_MS,
    });
  }

  async destroy(): Promise<void> {
    await execa("ip", ["netns", "delete", NAME], { env, reject: false });
  }
}

function linkUp(link: string, address: string): string[] {
  return [`addr add ${address}/30 dev ${link}`, `link set ${link} up`];
}
