import { existsSync, rmSync } from "node:fs";
import path from "node:path";
import { shortHash } from "../../crds/helpers/names.ts";
import { BRANCHES } from "../../crds/constants/kinds.ts";
import { credentialsFile } from "../../lib/gel/auth/credentials.ts";
import { branchAccess, instanceAccess, throughTunnel, type Access } from "../cluster/login/database.ts";
import type { InstanceTarget } from "../cluster/objects/target.ts";
import { writeWhole } from "../files.ts";
import { readRecord } from "./link.ts";
import { configPath } from "./location.ts";
import { filesIn } from "./migration-files.ts";

/** What stands behind one of the official credentials files, so that `connect` can serve and refresh it. */
export interface InstanceLink {
  name: string;
  context: string;
  namespace: string;
  instance: string;
  /** Logs in with this Branch's own role. Otherwise as admin. */
  branch?: string;
  port: number;
}

/** The names that the official clients take. */
export const LINK_NAME = /^\w+(-\w+)*$/;

export function credentialsPath(name: string): string {
  return configPath("credentials", `${name}.json`);
}

export function findLink(name: string): InstanceLink | undefined {
  return readRecord(recordPath(name), `rm ${recordPath(name)}`) as InstanceLink | undefined;
}

export function linksTo({ cluster, instance }: InstanceTarget): InstanceLink[] {
  return filesIn(configPath("gelctl"), (file) => file.endsWith(".json"))
    .flatMap((file) => findLink(path.basename(file, ".json")) ?? [])
    .filter(({ context, namespace }) => context === cluster.context && namespace === cluster.namespace)
    .filter((link) => link.instance === instance.metadata.name);
}

/** Whether writing a link of this name would replace no other instance's credentials. */
export function isAvailable(name: string, target: InstanceTarget): boolean {
  return !existsSync(credentialsPath(name)) || linksTo(target).some((link) => link.name === name);
}

/** The same on every run, and outside the ranges of the official CLI's local instances and of outgoing connections. */
export function portFor(target: InstanceTarget): number {
  const { cluster, instance } = target;
  const hash = parseInt(shortHash([cluster.context, cluster.namespace, instance.metadata.name]), 16);
  return linksTo(target)[0]?.port ?? 11_000 + (hash % 9000);
}

export async function writeLink(
  target: InstanceTarget,
  { name, branch, port }: Pick<InstanceLink, "name" | "branch" | "port">,
): Promise<void> {
  const { context, namespace } = target.cluster;
  const access = await accessFor(target, branch);
  const link: InstanceLink = { name, context, namespace, instance: target.instance.metadata.name, branch, port };
  writeWhole(recordPath(name), JSON.stringify(link, null, 2));
  writeWhole(credentialsPath(name), credentialsFile(throughTunnel(access, port)), 0o600);
}

/** Passwords and CAs rotate, so the files are written again from the Secrets. Gives the names of the links. */
export async function refreshLinks(target: InstanceTarget, port?: number): Promise<string[]> {
  const refreshed: string[] = [];
  for (const link of linksTo(target)) {
    if (link.branch !== undefined && !(await target.cluster.find(BRANCHES, link.branch))) continue;
    await writeLink(target, { ...link, port: port ?? link.port });
    refreshed.push(link.name);
  }
  return refreshed;
}

export function removeLink(name: string): void {
  for (const file of [credentialsPath(name), recordPath(name)]) rmSync(file, { force: true });
}

async function accessFor(target: InstanceTarget, branch: string | undefined): Promise<Access> {
  const { cluster } = target;
  if (branch === undefined) return instanceAccess(target);
  return branchAccess({ cluster, branch: await cluster.get(BRANCHES, branch) }, "own");
}

function recordPath(name: string): string {
  return configPath("gelctl", `${name}.json`);
}
