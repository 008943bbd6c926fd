import { openSync } from "node:fs";
import type { ResultPromise } from "execa";
import { clusterEnv } from "../cluster/lifecycle.ts";
import { inState } from "../cluster/paths.ts";
import { spawnOnNode } from "../support/network/node-network.ts";

/** Programs that run on the cluster's node as its administrator. Each has a log beside those of the cluster. */
export class Daemons {
  private readonly running: ResultPromise[] = [];

  /** `home` is their home, and holds their temporary files. */
  constructor(readonly home: string) {}

  start(name: string, program: string, args: string[], env: Record<string, string> = {}): void {
    // Execa's types know only the first nine descriptors.
    const log = openSync(inState("log", `${name}.log`), "w") as 3;
    const own = { ...clusterEnv, HOME: this.home, TMPDIR: this.home, AWS_EC2_METADATA_DISABLED: "true", ...env };
    const options = { cwd: this.home, env: own, extendEnv: false, reject: false };
    this.running.push(spawnOnNode(program, args, { ...options, stdio: ["ignore", log, log] }));
  }

  async stop(): Promise<void> {
    for (const child of this.running) child.kill("SIGKILL");
    await Promise.all(this.running);
  }
}
