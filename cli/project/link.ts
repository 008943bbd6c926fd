import { createHash } from "node:crypto";
import { existsSync, realpathSync, rmSync } from "node:fs";
import path from "node:path";
import { Failure } from "../failure.ts";
import { readText, writeWhole } from "../files.ts";
import { configPath, findProjectRoot } from "./location.ts";

/** Where in which cluster a project's database is. */
export interface ProjectLink {
  /** Only if it was given as a flag. */
  kubeconfig?: string;
  context: string;
  namespace: string;
  instance: string;
  branch: string;
  /** The name of the instance for the official clients. */
  linkName: string;
}

const OWN_FILE = "gelctl.json";

export function findProjectLink(root = findProjectRoot()): ProjectLink | undefined {
  const file = root === undefined ? undefined : path.join(stashOf(root), OWN_FILE);
  return file === undefined ? undefined : (readRecord(file, "gelctl project unlink") as ProjectLink | undefined);
}

export function requireProjectLink(): ProjectLink {
  const link = findProjectLink();
  if (!link) throw new Failure("This directory is not in a linked project. Run gelctl project init.");
  return link;
}

/** The instance that the official clients use in this project, whoever linked it. */
export function linkedInstanceName(root: string): string | undefined {
  const file = path.join(stashOf(root), "instance-name");
  return existsSync(file) ? readText(file).trim() : undefined;
}

export function writeProjectLink(root: string, link: ProjectLink, gelBranch: string): void {
  const files = {
    [OWN_FILE]: JSON.stringify(link, null, 2),
    "project-path": realpathSync(root),
    "instance-name": link.linkName,
    database: gelBranch,
  };
  for (const [name, text] of Object.entries(files)) writeWhole(path.join(stashOf(root), name), text);
}

/** Says whether there was a link. One that the official CLI made is left alone. */
export function removeProjectLink(root: string): boolean {
  const isOurs = existsSync(path.join(stashOf(root), OWN_FILE));
  if (isOurs) rmSync(stashOf(root), { recursive: true });
  return isOurs;
}

/** One of the JSON files that gelctl keeps for itself. */
export function readRecord(file: string, remedy: string): unknown {
  if (!existsSync(file)) return undefined;
  try {
    return JSON.parse(readText(file));
  } catch (error) {
    throw error instanceof SyntaxError ? new Failure(`${file} is damaged. Run ${remedy}, and link again.`) : error;
  }
}

/** The official clients find a project's link by a hash of its real path. */
function stashOf(root: string): string {
  const real = realpathSync(root);
  const hashed = process.platform === "win32" && !real.startsWith("\\\\") ? `\\\\?\\${real}` : real;
  return configPath("projects", `${path.basename(real)}-${createHash("sha1").update(hashed).digest("hex")}`);
}
