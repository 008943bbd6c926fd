import { copyFile, mkdir } from "node:fs/promises";
import path from "node:path";
import { execa } from "execa";

/** Copies this machine's shared libraries that `programs` need into an image's `root`, unless they are in it. */
export async function copyLibraries(programs: string[], root: string): Promise<void> {
  const { stdout } = await execa("ldd", programs, { reject: false });
  for (const file of new Set(stdout.match(/\/\S+(?= \(0x)/g))) {
    if (file.startsWith(root)) continue;
    await mkdir(path.join(root, path.dirname(file)), { recursive: true });
    await copyFile(file, path.join(root, file));
  }
}
