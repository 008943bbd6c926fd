import { existsSync } from "node:fs";
import { readdir, readFile, rm } from "node:fs/promises";
import path from "node:path";
import { execa } from "execa";
import { stateDir } from "../paths.ts";
import { systemPath } from "../which.ts";
import { containerdSocket, runcRoot } from "./containerd.ts";
import { deleteNetwork } from "./network.ts";
import { findProcesses, killProcess, recordedProcesses } from "./processes.ts";

/** Asks nothing of the cluster's own programs, so it also works when some or all of them are dead. */
export async function stopCluster(): Promise<void> {
  await Promise.all(recordedProcesses().map(killProcess));
  await deleteContainers();
  await Promise.all(findProcesses("a container's shim", isOurShim).map(killProcess));
  await unmountAll();
  await deleteNetwork();
  await rm(stateDir, { recursive: true, force: true });
}

function isOurShim(argv: string[]): boolean {
  return path.basename(argv[0] ?? "") === "containerd-shim-runc-v2" && argv.includes(containerdSocket);
}

async function deleteContainers(): Promise<void> {
  const root = path.join(runcRoot, "k8s.io");
  if (!existsSync(root)) return;
  for (const id of await readdir(root)) {
    await execa("runc", [`--root=${root}`, "delete", "--force", id], { env: { PATH: systemPath } });
  }
}

async function mountPoints(): Promise<string[]> {
  const table = await readFile("/proc/self/mounts", "utf8");
  return table
    .split("\n")
    .map((line) => line.split(" ")[1] ?? "")
    .filter((target) => target.startsWith(`${stateDir}/`));
}

async function unmountAll(): Promise<void> {
  // One unmount can take others with it, so the table afterwards is the verdict.
  for (const target of (await mountPoints()).reverse()) await execa("umount", ["--lazy", target], { reject: false });
  const left = await mountPoints();
  // Removing the state through a bind mount would delete the files behind it.
  if (left.length > 0) throw new Error(`Cannot unmount ${left.join(", ")}. Unmount them and try again.`);
}
