import { mkdir } from "node:fs/promises";
import path from "node:path";
import lockfile from "proper-lockfile";
import { report } from "../../scripts/progress.ts";
import { eventually } from "./eventually.ts";
import { cacheDir } from "./paths.ts";

export type Unlock = () => Promise<void>;

/** Takes a lock that all checkouts share, or returns null. The lock of a killed process lapses in 30 seconds. */
export async function tryLock(name: string): Promise<Unlock | null> {
  const directory = path.join(cacheDir, "locks");
  await mkdir(directory, { recursive: true });
  try {
    return await lockfile.lock(path.join(directory, name), { realpath: false, stale: 30_000, update: 3_000 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ELOCKED") return null;
    throw error;
  }
}

export async function withLock<T>(name: string, work: () => Promise<T>): Promise<T> {
  let unlock = await tryLock(name);
  if (!unlock) {
    report(`• Waiting for another run to finish with the ${name}`);
    unlock = await eventually(() => tryLock(name), { timeout: 3_600_000, what: `the lock on the ${name}` });
  }
  try {
    return await work();
  } finally {
    await unlock();
  }
}
