import { setTimeout as sleep } from "node:timers/promises";
import { sizeSettingOf, usableBytes } from "../../crds/index.ts";
import { measureDisk } from "../../lib/gel/branches.ts";
import { formatBytes } from "../../lib/kube/index.ts";
import { Stalled } from "../runtime/index.ts";
import type { Server } from "./server.ts";
import { dropSpares } from "./spares.ts";

const WATCH_INTERVAL_MS = 2000;

/** `undefined` where nobody needs to know. */
export async function sizeOf(server: Server, branch: string): Promise<number | undefined> {
  return server.capacity === undefined ? undefined : (await measureDisk(await server.on(branch))).thisBranch;
}

function notEnoughDisk(server: Server, capacity: number, used: number, needed: number): Stalled {
  const space = `${formatBytes(Math.max(0, usableBytes(capacity) - used))} of its ${formatBytes(capacity)} can be spared`;
  const way = `Raise ${sizeSettingOf(server.access.host)}, or drop branches.`;
  return new Stalled("NotEnoughDisk", `This needs ${formatBytes(needed)} on the volume, and ${space}. ${way}`);
}

/** Runs work that adds about `needed` bytes, and has it stopped if the volume fills all the same. Spares go first. */
export async function withFreeSpace<T>(
  server: Server,
  needed: number,
  work: () => Promise<T>,
  stop: () => void,
): Promise<T> {
  const capacity = server.capacity;
  if (capacity === undefined) return work();

  const done = new AbortController();
  using watcher = server.fork(done);
  const used = async (): Promise<number> => (await measureDisk(await watcher.management())).allBranches;
  const measure = async (): Promise<number> => (await measureDisk(await server.management())).allBranches;
  let before = await measure();
  if (before + needed > usableBytes(capacity) && (await dropSpares(server))) before = await measure();
  if (before + needed > usableBytes(capacity)) throw notEnoughDisk(server, capacity, before, needed);

  const watch = async (): Promise<Stalled> => {
    for (;;) {
      await sleep(WATCH_INTERVAL_MS, undefined, { signal: done.signal });
      const now = await used().catch(() => 0);
      if (now <= usableBytes(capacity) || (await dropSpares(watcher).catch(() => false))) continue;
      return notEnoughDisk(server, capacity, before, now - before);
    }
  };
  try {
    const outcome = await Promise.race([work(), watch()]);
    if (!(outcome instanceof Stalled)) return outcome;
    stop();
    throw outcome;
  } finally {
    done.abort();
  }
}
