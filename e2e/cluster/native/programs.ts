import { copyFile, readFile, rename } from "node:fs/promises";
import path from "node:path";
import { step } from "../../../scripts/progress.ts";
import { cachedDirectory } from "../cached.ts";
import { condaInstall, hasConda } from "../conda.ts";
import { fingerprint, fingerprintTree } from "../fingerprint.ts";
import { goBuild } from "../go.ts";
import { cacheDir } from "../paths.ts";
import { withScratchDir } from "../scratch.ts";

const sourceDir = path.join(import.meta.dirname, "programs");

/** conda-forge's packages, each with the programs that it gives. */
const PACKAGED: Record<string, string[]> = {
  "kubernetes-server=1.34": ["kube-apiserver", "kube-controller-manager", "kube-scheduler"],
  "kubernetes-node=1.34": ["kubelet", "kube-proxy"],
  "kubernetes-client=1.34": ["kubectl"],
  "kubernetes-helm=4": ["helm"],
  coredns: ["coredns"],
};

/** conda-forge has no containerd, and its etcd is too old for a watch to start from the present. */
const COMPILED = [
  ...["containerd", "containerd-shim-runc-v2", "ctr"].map((name) => `github.com/containerd/containerd/v2/cmd/${name}`),
  "go.etcd.io/etcd/server/v3",
];

const sources = hasConda
  ? fingerprint(fingerprintTree(sourceDir), ...Object.keys(PACKAGED))
  : fingerprintTree(sourceDir);

export const programDir: string = path.join(cacheDir, `programs-${sources}`);

export const program = (name: string): string => path.join(programDir, name);

/** Takes from conda-forge what it has ready, where that can be reached, and compiles the rest. */
export async function buildPrograms(): Promise<void> {
  await cachedDirectory(path.basename(programDir), async (directory) => {
    await (hasConda ? installPackaged : compileAll)(directory);
    // Go names a program after its package, and etcd's is "server".
    await rename(path.join(directory, "server"), path.join(directory, "etcd"));
  });
}

async function installPackaged(directory: string): Promise<void> {
  const unpack = async (scratch: string): Promise<void> => {
    const prefix = path.join(scratch, "packages");
    await condaInstall(prefix, Object.keys(PACKAGED));
    for (const name of Object.values(PACKAGED).flat())
      await copyFile(path.join(prefix, "bin", name), path.join(directory, name));
  };
  await step("Installing Kubernetes 1.34 and Helm, and building etcd and containerd (once)", () =>
    Promise.all([withScratchDir(unpack), goBuild(sourceDir, COMPILED, `${directory}/`)]),
  );
}

/** Builds the tools that programs/go.mod lists. */
async function compileAll(directory: string): Promise<void> {
  const version = /k8s\.io\/kubernetes (v\S+)/.exec(await readFile(path.join(sourceDir, "go.mod"), "utf8"))?.[1];
  if (!version) throw new Error(`${sourceDir}/go.mod does not require k8s.io/kubernetes.`);
  await step(`Building Kubernetes ${version}, etcd, containerd and Helm (once; 10 to 25 minutes on 2 cores)`, () =>
    goBuild(sourceDir, ["tool"], `${directory}/`, `k8s.io/component-base/version.gitVersion=${version}`),
  );
}
