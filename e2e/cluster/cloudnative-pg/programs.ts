import { readFileSync } from "node:fs";
import path from "node:path";
import { step } from "../../../scripts/progress.ts";
import { cachedDirectory } from "../cached.ts";
import { fingerprintTree } from "../fingerprint.ts";
import { goBuild, moduleDirectory } from "../go.ts";

const sourceDir = path.join(import.meta.dirname, "programs");

export const PROJECTS = ["cloudnative-pg", "plugin-barman-cloud"] as const;
export type Project = (typeof PROJECTS)[number];

const moduleOf = (project: Project): string => `github.com/cloudnative-pg/${project}`;

/** As programs/go.mod pins it, without the "v". */
export function versionOf(project: Project): string {
  const lines = readFileSync(path.join(sourceDir, "go.mod"), "utf8").split("\n");
  const version = lines.map((line) => line.trim().split(" v")).find(([name]) => name === moduleOf(project))?.[1];
  if (!version) throw new Error(`${sourceDir}/go.mod does not require ${moduleOf(project)}.`);
  return version.replace(/ .*/, "");
}

/** Gives a directory with each project's manager, under the project's name. */
export function buildManagers(): Promise<string> {
  return cachedDirectory(`cloudnative-pg-${fingerprintTree(sourceDir)}`, (directory) =>
    step("Building CloudNativePG and its archive plugin (once; about 10 minutes on 2 cores)", async () => {
      for (const project of PROJECTS)
        await goBuild(sourceDir, [`${moduleOf(project)}/cmd/manager`], path.join(directory, project));
    }),
  );
}

/** A file that the project's Go module holds. */
export async function readFromModule(project: Project, file: string): Promise<string> {
  return readFileSync(path.join(await moduleDirectory(sourceDir, moduleOf(project)), file), "utf8");
}
