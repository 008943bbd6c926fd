import { usableBytes } from "../../crds/index.ts";
import { measureDisk } from "../../lib/gel/branches.ts";
import { explain } from "../../lib/gel/errors.ts";
import type { Server } from "./server.ts";

/** Postgres looks at every file to answer, and a busy Instance has many reconciles a second. */
const FRESH_MS = 30_000;

/** For the metrics alone, so a failure blocks nothing. */
export async function measureDiskUsage(server: Server): Promise<void> {
  const { capacity, shared } = server;
  const last = shared.disk;
  if (capacity === undefined) return;
  const usable = Math.floor(usableBytes(capacity));
  if (last?.usable === usable && Date.now() - last.measuredAt < FRESH_MS) return;
  try {
    const { allBranches } = await measureDisk(await server.management());
    shared.disk = { used: allBranches, usable, measuredAt: Date.now() };
  } catch (error) {
    server.log.warn({ error: explain(error) }, "cannot measure the disk");
  }
}
