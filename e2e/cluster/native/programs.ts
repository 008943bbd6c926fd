import { readFile, rename } from "node:fs/promises";
import path from "node:path";
import { step } from "../../../scripts/progress.ts";
import { cachedDirectory } from "../cached.ts";
import { fingerprintTree } from "../fingerprint.ts";
import { goBuild } from "../go.ts";
import { cacheDir } from "../paths.ts";

const sourceDir = path.join(import.meta.dirname, "programs");

export const programDir: string = path.join(cacheDir, `programs-${fingerprintTree(sourceDir)}`);

export const program = (name: string): string => path.join(programDir, name);

/** Builds the tools that programs/go.mod lists, unless the cache has them. */
export async function buildPrograms(): Promise<void> {
  await cachedDirectory(path.basename(programDir), async (directory) => {
    const version = /k8s\.io\/kubernetes (v\S+)/.exec(await readFile(path.join(sourceDir, "go.mod"), "utf8"))?.[1];
    if (!version) throw new Error(`${sourceDir}/go.mod does not require k8s.io/kubernetes.`);
    await step(`Building Kubernetes ${version}, etcd, containerd and Helm (once; 10 to 20 minutes on 2 cores)`, () =>
      goBuild(sourceDir, "tool", `${directory}/`, `k8s.io/component-base/version.gitVersion=${version}`),
    );
    // Go names a program after its package, and etcd's is "server".
    await rename(path.join(directory, "server"), path.join(directory, "etcd"));
  });
}
