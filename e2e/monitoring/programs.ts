import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import path from "node:path";
import { execa } from "execa";
import { step } from "../../scripts/progress.ts";
import { withLock } from "../cluster/lock.ts";
import { cacheDir } from "../cluster/paths.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { which } from "../cluster/which.ts";

type Program = "prometheus" | "promtool";

const directory = path.join(cacheDir, "prometheus");

/** False where it is neither installed nor to be had, as on macOS. */
export const canRunPromtool: boolean = [which("promtool"), which("apt-get")].some(Boolean);

/** The path of one of Prometheus's programs: the machine's own, or else Debian's. */
export async function prometheusProgram(name: Program): Promise<string> {
  const file = which(name) ?? path.join(directory, "usr/bin", name);
  await withLock("prometheus", async () => {
    if (!existsSync(file)) await unpack("prometheus");
    // Newer releases of Debian have a package for each.
    if (!existsSync(file)) await unpack(name);
  });
  return file;
}

/** Installing the package would start a service that listens on every address. Unpacking runs none of its scripts. */
async function unpack(name: Program): Promise<void> {
  if (!which("apt-get")) throw new Error("These tests need prometheus and promtool on PATH, or apt-get to fetch them.");
  await step(`Unpacking Debian's ${name}`, () =>
    withScratchDir(async (cwd) => {
      const download = (): Promise<unknown> => execa("apt-get", ["download", name], { cwd });
      await download().catch(() => execa("apt-get", ["update"]).then(download));
      for (const archive of await readdir(cwd)) await execa("dpkg-deb", ["--extract", archive, directory], { cwd });
    }),
  );
}
