import { readFileSync } from "node:fs";
import path from "node:path";
import { step } from "../../../scripts/progress.ts";
import { cachedDirectory } from "../cached.ts";
import { fingerprintTree } from "../fingerprint.ts";
import { goBuild, moduleDirectory } from "../go.ts";

type Project = "cloudnative-pg" | "plugin-barman-cloud";

const moduleOf = (project: Project): string => `github.com/cloudnative-pg/${project}`;

/** Each has a go.mod of its own. One for both would lift the libraries of each to versions that it was not published with. */
const sourceOf = (project: Project): string => path.join(import.meta.dirname, "programs", project);

/** As its go.mod pins it, without the "v". */
export function versionOf(project: Project): string {
  const file = path.join(sourceOf(project), "go.mod");
  const version = new RegExp(`${moduleOf(project)} v(\\S+)`).exec(readFileSync(file, "utf8"))?.[1];
  if (!version) throw new Error(`${file} does not require ${moduleOf(project)}.`);
  return version;
}

/** Gives the path of the project's program. */
export async function buildManager(project: Project): Promise<string> {
  const built = await cachedDirectory(`${project}-${fingerprintTree(sourceOf(project))}`, (directory) =>
    step(`Building ${project} (once; about 5 minutes on 2 cores)`, () =>
      goBuild(sourceOf(project), ["tool"], `${directory}/`),
    ),
  );
  return path.join(built, "manager");
}

/** A file that the project's Go module holds. */
export async function readFromModule(project: Project, file: string): Promise<string> {
  return readFileSync(path.join(await moduleDirectory(sourceOf(project), moduleOf(project)), file), "utf8");
}
