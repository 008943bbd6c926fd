import { execa } from "execa";
import { which } from "./which.ts";

export const hasConda: boolean = which("micromamba") !== undefined;

/** Installs packages from conda-forge, and from no other channel, under `prefix`. */
export async function condaInstall(prefix: string, packages: string[], flags: string[] = []): Promise<void> {
  if (!hasConda)
    throw new Error(`${packages.join(", ")}: these come from conda-forge, which needs micromamba on PATH.`);
  const channel = ["--override-channels", "--channel=conda-forge"];
  await execa("micromamba", ["create", "--yes", ...channel, `--prefix=${prefix}`, ...flags, ...packages]);
}
