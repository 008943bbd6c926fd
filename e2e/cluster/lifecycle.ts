import path from "node:path";
import { report, step } from "../../scripts/progress.ts";
import type { Driver } from "./driver.ts";
import { canRunKind, kindDriver } from "./kind.ts";
import { withLock } from "./lock.ts";
import { nativeDriver } from "./native/driver.ts";
import { kubeconfig } from "./paths.ts";

export const driver: Driver = canRunKind() ? kindDriver : nativeDriver;

/** What stands before the caller's PATH: this checkout's `gelctl`, then `kubectl` and `helm`. */
export const toolPath: string = [path.join(import.meta.dirname, "bin"), ...driver.programDirs].join(path.delimiter);

export const clusterEnv: Record<"KUBECONFIG" | "PATH", string> = {
  KUBECONFIG: kubeconfig,
  PATH: [toolPath, process.env.PATH].join(path.delimiter),
};

/** Makes sure that a cluster runs, and says whether it had to start one. */
export function clusterUp(): Promise<"started" | "reused"> {
  return withLock("cluster", async () => {
    await driver.prepare();
    if (await driver.isRunning()) {
      report("• Using the running cluster");
      return "reused";
    }
    await step("Starting the cluster", async () => {
      await driver.stop();
      await driver.start();
    });
    return "started";
  });
}

export function clusterDown(): Promise<void> {
  return withLock("cluster", () => step("Stopping the cluster", () => driver.stop()));
}
