import { LRUCache } from "lru-cache";
import type { Instance } from "../../crds/index.ts";
import { measureDisk } from "../../lib/gel/branches.ts";
import { explain } from "../../lib/gel/errors.ts";
import type { Scope } from "../runtime/index.ts";
import type { Server } from "./server.ts";

export interface DiskUsage {
  used: number;
  capacity: number;
  measuredAt: number;
}

/** By the Instance's uid. It changes all the time, so it is kept out of the status, where it would cost a write. */
export const diskUsage = new LRUCache<string, DiskUsage>({ max: 5000 });

/** Postgres looks at every file to answer, and a busy Instance has many reconciles a second. */
const FRESH_MS = 30_000;

/** For the metrics alone, so a failure blocks nothing. */
export async function measureDiskUsage(scope: Scope<Instance>, server: Server): Promise<void> {
  const { uid = "" } = scope.object.metadata;
  const [capacity, last] = [server.access.capacity?.(), diskUsage.get(uid)];
  if (capacity === undefined) return;
  if (last?.capacity === capacity && Date.now() - last.measuredAt < FRESH_MS) return;
  try {
    const { allBranches } = await measureDisk(await server.management());
    diskUsage.set(uid, { used: allBranches, capacity, measuredAt: Date.now() });
  } catch (error) {
    scope.log.warn({ error: explain(error) }, "cannot measure the disk");
  }
}
