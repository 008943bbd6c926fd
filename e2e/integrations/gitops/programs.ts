import path from "node:path";
import { step } from "../../../scripts/progress.ts";
import { cachedDirectory } from "../../cluster/cached.ts";
import { fingerprintTree } from "../../cluster/fingerprint.ts";
import { goBuild, moduleDirectory } from "../../cluster/go.ts";

type Tool = "argo-cd" | "flux";

const sourceOf = (tool: Tool): string => path.join(import.meta.dirname, "programs", tool);

/** Gives a directory with the programs that the tool's go.mod lists. */
export function buildTool(tool: Tool): Promise<string> {
  return cachedDirectory(`${tool}-${fingerprintTree(sourceOf(tool))}`, (directory) =>
    step(`Building ${tool} (once; about 10 minutes on 2 cores)`, () =>
      goBuild(sourceOf(tool), ["tool"], `${directory}/`),
    ),
  );
}

/** A file or folder of one of the tool's Go modules. */
export async function inModule(tool: Tool, module: string, file: string): Promise<string> {
  return path.join(await moduleDirectory(sourceOf(tool), module), file);
}
