import type { Instance } from "../../../crds/schemas/instance.ts";
import { measureDisk } from "../../../lib/gel/branches.ts";
import { explain } from "../../../lib/gel/errors.ts";
import type { Pass } from "../../runtime/scope.ts";
import { capacityOf } from "../../server/free-space.ts";
import type { Server } from "../../server/server.ts";

export interface DiskUsage {
  used: number;
  capacity: number;
  measuredAt: number;
}

/** Postgres looks at every file to answer, and a busy Instance has many passes a second. */
const FRESH_MS = 30_000;

/** For the metrics alone, so a failure holds nothing up. */
export async function measureDiskUsage(pass: Pass<Instance>, server: Server): Promise<void> {
  const { disks } = pass.context.metrics;
  const { uid = "" } = pass.object.metadata;
  const [capacity, last] = [capacityOf(server), disks.get(uid)];
  if (capacity === undefined) return;
  if (last?.capacity === capacity && Date.now() - last.measuredAt < FRESH_MS) return;
  try {
    const { allBranches } = await measureDisk(await server.management());
    disks.set(uid, { used: allBranches, capacity, measuredAt: Date.now() });
  } catch (error) {
    pass.log.warn({ error: explain(error) }, "cannot measure the disk");
  }
}
