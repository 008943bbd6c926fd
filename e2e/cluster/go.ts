import { execa } from "execa";
import { which } from "./which.ts";

/** Runs Go in a module's directory, and gives its output. */
async function go(module: string, args: string[]): Promise<string> {
  if (!which("go")) throw new Error("The cluster's programs are built from source, which needs Go 1.26 on PATH.");
  return (await execa("go", args, { cwd: module, env: { CGO_ENABLED: "0" } })).stdout;
}

/** Every module is built with the same flags, so that Go compiles Kubernetes' libraries only once. */
export async function goBuild(module: string, targets: string[], output: string, stamp?: string): Promise<void> {
  const flags = ["-tags=no_btrfs", "-buildvcs=false", "-gcflags=all=-dwarf=false"];
  await go(module, ["build", ...flags, `-ldflags=-s -w${stamp ? ` -X ${stamp}` : ""}`, "-o", output, ...targets]);
}

/** Where the source of one of a module's dependencies is. */
export async function moduleDirectory(module: string, dependency: string): Promise<string> {
  return (JSON.parse(await go(module, ["mod", "download", "-json", dependency])) as { Dir: string }).Dir;
}
