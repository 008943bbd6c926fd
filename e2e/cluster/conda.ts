import path from "node:path";
import { execa } from "execa";
import { cachedDirectory } from "./cached.ts";
import { fingerprint } from "./fingerprint.ts";
import { cacheDir } from "./paths.ts";
import { which } from "./which.ts";

export const hasConda: boolean = which("micromamba") !== undefined;

/** Installs packages from conda-forge, and from no other channel, under `prefix`. */
export async function condaInstall(prefix: string, packages: string[], flags: string[] = []): Promise<void> {
  if (!hasConda)
    throw new Error(`${packages.join(", ")}: these come from conda-forge, which needs micromamba on PATH.`);
  const channel = ["--override-channels", "--channel=conda-forge"];
  await execa("micromamba", ["create", "--yes", ...channel, `--prefix=${prefix}`, ...flags, ...packages]);
}

/** Gives a directory with the programs of these packages, which are installed once. */
export async function condaPrograms(...packages: string[]): Promise<string> {
  const name = `conda-${fingerprint(...packages)}`;
  const prefix = path.join(cacheDir, name, "env");
  await cachedDirectory(name, (partial) =>
    condaInstall(path.join(partial, "env"), packages, [`--relocate-prefix=${prefix}`, "--always-copy"]),
  );
  return path.join(prefix, "bin");
}
