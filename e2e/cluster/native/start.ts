import { mkdir, readFile, writeFile } from "node:fs/promises";
import path from "node:path";
import { execa } from "execa";
import { bundle } from "../../../scripts/bundle.ts";
import { eventually } from "../eventually.ts";
import { inState, kubeconfig, stateDir } from "../paths.ts";
import { withScratchDir } from "../scratch.ts";
import { systemPath } from "../which.ts";
import { baseImage } from "./base-image.ts";
import { buildArchive } from "./buildah.ts";
import { apiClients, configFiles, foundation, nodeName, type Components } from "./components.ts";
import { ctr, sandboxImage } from "./containerd.ts";
import { pki, writeCredentials } from "./credentials.ts";
import { createNetwork, enterNetwork, freeLoopbackPort } from "./network.ts";
import { isAlive, logFile, recordedProcesses, startProcess, killProcess } from "./processes.ts";
import { program, programDir } from "./programs.ts";

/** Written last, so that a start that was cut short is not taken for a cluster. */
export const startedMarker: string = inState("started");

// The caller's proxy settings and the like stay out of the cluster.
const env = { PATH: [programDir, systemPath].join(path.delimiter), HOME: stateDir };

export async function startCluster(): Promise<void> {
  const apiPort = await freeLoopbackPort();
  await writeState(apiPort);
  await createNetwork();
  await startComponents(foundation(apiPort));
  await startRelay(apiPort);
  await loadSandboxImage();
  await waitFor("the API server", () => kubectl("get", "--raw=/readyz"));
  await startComponents(apiClients);
  await startStorage(apiPort);
  await waitFor("the node", () => kubectl("wait", "--for=condition=Ready", `node/${nodeName}`, "--timeout=2s"));
  await waitFor("the controllers", () => kubectl("get", "serviceaccount", "default"));
  await writeFile(startedMarker, "");
}

/** Kills one of the cluster's programs, and starts it again with the same command line. */
export async function restartProcess(name: string): Promise<void> {
  const record = recordedProcesses().find((one) => one.name === name);
  if (!record || !isAlive(record)) throw new Error(`${name} is not running.`);
  const command = (await readFile(`/proc/${record.pid}/cmdline`, "utf8")).split("\0").slice(0, -1);
  await killProcess(record);
  await startInside(name, command);
}

async function writeState(apiPort: number): Promise<void> {
  await mkdir(stateDir);
  for (const directory of ["log", "pid", "cni", "pki", "volumes"]) await mkdir(inState(directory), { mode: 0o700 });
  for (const [file, text] of Object.entries(configFiles)) await writeFile(inState(file), text);
  await writeCredentials(apiPort);
  // Bundled, the daemons outlive the checkout that started them.
  for (const daemon of ["relay", "provisioner"]) {
    await bundle(path.join(import.meta.dirname, "daemons", `${daemon}.ts`), inState(`${daemon}.mjs`));
  }
}

function startInside(name: string, command: string[]): Promise<void> {
  return startProcess(name, "nsenter", enterNetwork(command), env);
}

async function startComponents(components: Components): Promise<void> {
  for (const [name, args] of Object.entries(components)) await startInside(name, [program(name), ...args]);
}

/** A Unix socket belongs to no network namespace, so it carries the API server's port out to the host. */
async function startRelay(apiPort: number): Promise<void> {
  const [port, socket] = [String(apiPort), inState("api.sock")];
  await startInside("relay-inside", [process.execPath, "relay.mjs", socket, port]);
  await startProcess("relay-outside", process.execPath, ["relay.mjs", port, socket], env);
}

async function startStorage(apiPort: number): Promise<void> {
  await startInside("provisioner", [process.execPath, "provisioner.mjs", String(apiPort), pki(""), inState("volumes")]);
  await waitFor("the storage class", () => kubectl("get", "storageclass", "standard"));
}

async function loadSandboxImage(): Promise<void> {
  await withScratchDir(async (context) => {
    const archive = path.join(context, "sandbox.tar");
    const dockerfile = path.join(import.meta.dirname, "sandbox.Dockerfile");
    await buildArchive({ name: sandboxImage, dockerfile, context, args: { BASE_IMAGE: await baseImage() } }, archive);
    await waitFor("containerd", () => ctr(["version"]));
    await ctr(["images", "import", "--local", archive]);
  });
}

function kubectl(...args: string[]): Promise<unknown> {
  return execa(program("kubectl"), [`--kubeconfig=${kubeconfig}`, "--request-timeout=10s", ...args]);
}

/** Gives up as soon as any component has ended, with that component's last words. */
async function waitFor(what: string, probe: () => Promise<unknown>): Promise<void> {
  const ended = await eventually(
    async () => {
      const dead = recordedProcesses().find((record) => !isAlive(record));
      if (!dead) await probe();
      return dead;
    },
    { timeout: 180_000, what: `${what} (the logs are in ${inState("log")})` },
  );
  if (!ended) return;
  const lastLines = (await readFile(logFile(ended.name), "utf8")).trimEnd().split("\n").slice(-10);
  throw new Error(
    `The cluster cannot start: ${ended.name} ended. From ${logFile(ended.name)}:\n${lastLines.join("\n")}`,
  );
}
