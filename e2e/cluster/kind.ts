import { existsSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { execa, execaSync } from "execa";
import { buildArguments, type Driver } from "./driver.ts";
import { kubeconfig, stateDir } from "./paths.ts";
import { which } from "./which.ts";

const clusterName = "gel-operator";
const node = `${clusterName}-control-plane`;
const target = [`--name=${clusterName}`, `--kubeconfig=${kubeconfig}`];

export function canRunKind(): boolean {
  return which("kind") !== undefined && !execaSync("docker", ["info"], { reject: false }).failed;
}

export const kindDriver: Driver = {
  pullsImages: true,
  growsPvcs: false,
  programDirs: [],

  prepare() {
    const missing = ["kubectl", "helm"].filter((program) => !which(program));
    if (missing.length === 0) return Promise.resolve();
    return Promise.reject(new Error(`The kind cluster needs ${missing.join(" and ")} on PATH.`));
  },

  async isRunning() {
    const { stdout } = await execa("docker", ["inspect", "--format={{.State.Running}}", node], { reject: false });
    return stdout === "true" && existsSync(kubeconfig);
  },

  async start() {
    await mkdir(stateDir, { mode: 0o700 });
    await execa("kind", ["create", "cluster", ...target, "--wait=5m"], { stderr: "inherit" });
  },

  async stop() {
    await execa("kind", ["delete", "cluster", ...target]);
    await rm(stateDir, { recursive: true, force: true });
  },

  async ctr(args, inputFile) {
    const command = ["exec", "--interactive", node, "ctr", "--namespace=k8s.io", ...args];
    return (await execa("docker", command, inputFile ? { inputFile } : { stdin: "ignore" })).stdout;
  },

  baseImage: () => Promise.resolve("docker.io/library/node:26-alpine"),

  async buildArchive(build, archive) {
    await execa("docker", ["build", ...buildArguments(build)]);
    await execa("docker", ["save", `--output=${archive}`, build.name]);
    await execa("docker", ["rmi", build.name]);
  },
};
