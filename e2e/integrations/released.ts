import { existsSync } from "node:fs";
import { mkdir, rename, rm } from "node:fs/promises";
import path from "node:path";
import { execa } from "execa";
import { checkout } from "../../scripts/checkout.ts";
import { step } from "../../scripts/progress.ts";
import { loadOperatorImage } from "../cluster/images/project.ts";
import { installOperator } from "../cluster/install.ts";
import { clusterEnv } from "../cluster/lifecycle.ts";
import { withLock } from "../cluster/lock.ts";
import { cacheDir } from "../cluster/paths.ts";
import { awaitReplicas } from "../support/operator.ts";

/** The commit of the last release. */
const RELEASED = "7c3fbbf";

const directory = path.join(cacheDir, `release-${RELEASED}`);

/** Puts the last release in this checkout's place, with its chart, and its CRDs unless the cluster is shared. */
export async function installReleased(): Promise<void> {
  await withLock("released", async () => {
    if (!existsSync(directory)) await step(`Building ${RELEASED}`, build);
  });
  await upgradeTo(await loadOperatorImage(directory), path.join(directory, "charts/gel-operator"));
}

/** Returns once that image leads, and the operator before it has gone. */
export async function upgradeTo(image: string, chartDirectory?: string): Promise<void> {
  await installOperator(image, {}, chartDirectory);
  const [leader] = await awaitReplicas(1);
  const leading = leader.spec?.containers[0]?.image;
  if (leading !== image) throw new Error(`The leader runs ${leading ?? "nothing"} in place of ${image}.`);
}

/** Runs the last release's gelctl, and gives its stdout. */
export async function releasedGelctl(namespace: string, ...args: string[]): Promise<string> {
  const command = [path.join(directory, "dist/gelctl.js"), ...args, `--namespace=${namespace}`];
  return (await execa(process.execPath, command, { env: clusterEnv, input: "", cwd: cacheDir })).stdout;
}

async function build(): Promise<void> {
  const known = await execa("git", ["cat-file", "-e", `${RELEASED}^{commit}`], { cwd: checkout, reject: false });
  if (known.failed) throw new Error(`This clone lacks the commit ${RELEASED}. Run: git fetch --unshallow`);
  const cwd = `${directory}.partial`;
  await rm(cwd, { recursive: true, force: true });
  await mkdir(cwd, { recursive: true });
  await execa("git", ["archive", RELEASED], { cwd: checkout, buffer: false }).pipe("tar", ["-x"], { cwd });
  await execa("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"], { cwd });
  await execa("npm", ["run", "build"], { cwd });
  await rm(path.join(cwd, "node_modules"), { recursive: true });
  await rename(cwd, directory);
}
