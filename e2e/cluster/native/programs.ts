import { existsSync } from "node:fs";
import { mkdir, readFile, rename, rm } from "node:fs/promises";
import path from "node:path";
import { execa } from "execa";
import { step } from "../../../scripts/progress.ts";
import { fingerprintTree } from "../fingerprint.ts";
import { cacheDir } from "../paths.ts";
import { which } from "../which.ts";

const sourceDir = path.join(import.meta.dirname, "programs");

export const programDir: string = path.join(cacheDir, `programs-${fingerprintTree(sourceDir)}`);

export const program = (name: string): string => path.join(programDir, name);

/** Builds the tools that programs/go.mod lists, unless the cache has them. */
export async function buildPrograms(): Promise<void> {
  if (existsSync(programDir)) return;
  if (!which("go")) throw new Error("The cluster's programs are built from source, which needs Go 1.26 on PATH.");
  const version = /k8s\.io\/kubernetes (v\S+)/.exec(await readFile(path.join(sourceDir, "go.mod"), "utf8"))?.[1];
  if (!version) throw new Error(`${sourceDir}/go.mod does not require k8s.io/kubernetes.`);

  const partial = `${programDir}.partial`;
  await rm(partial, { recursive: true, force: true });
  await mkdir(partial, { recursive: true });
  const flags = [
    "-tags=no_btrfs",
    "-buildvcs=false",
    "-gcflags=all=-dwarf=false",
    `-ldflags=-s -w -X k8s.io/component-base/version.gitVersion=${version}`,
  ];
  await step(`Building Kubernetes ${version}, etcd, containerd and Helm (once; 10 to 20 minutes on 2 cores)`, () =>
    execa("go", ["build", ...flags, "-o", `${partial}/`, "tool"], { cwd: sourceDir, env: { CGO_ENABLED: "0" } }),
  );
  // Go names a program after its package, and etcd's is "server".
  await rename(path.join(partial, "server"), path.join(partial, "etcd"));
  await rename(partial, programDir);
}
