import { LRUCache } from "lru-cache";
import { usableBytes, type Instance } from "../../crds/index.ts";
import { measureDisk } from "../../lib/gel/branches.ts";
import { explain } from "../../lib/gel/errors.ts";
import type { Scope } from "../runtime/index.ts";
import type { Server } from "./server.ts";

interface DiskUsage {
  used: number;
  usable: number;
  measuredAt: number;
}

/** By the Instance's uid. It changes all the time, so it is kept out of the status, where it would cost a write. */
export const diskUsage = new LRUCache<string, DiskUsage>({ max: 5000 });

/** Postgres looks at every file to answer, and a busy Instance has many reconciles a second. */
const FRESH_MS = 30_000;

export function diskOf({ metadata }: Instance): DiskUsage | undefined {
  return diskUsage.get(metadata.uid ?? "");
}

/** For the metrics alone, so a failure blocks nothing. */
export async function measureDiskUsage({ object, log }: Scope<Instance>, server: Server): Promise<void> {
  const capacity = server.access.capacity?.();
  const last = diskOf(object);
  if (capacity === undefined) return;
  const usable = Math.floor(usableBytes(capacity));
  if (last?.usable === usable && Date.now() - last.measuredAt < FRESH_MS) return;
  try {
    const { allBranches } = await measureDisk(await server.management());
    diskUsage.set(object.metadata.uid ?? "", { used: allBranches, usable, measuredAt: Date.now() });
  } catch (error) {
    log.warn({ error: explain(error) }, "cannot measure the disk");
  }
}
