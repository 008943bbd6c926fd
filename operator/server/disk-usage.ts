import { usableBytes, type InstanceStatus } from "../../crds/index.ts";
import { measureDisk } from "../../lib/gel/branches.ts";
import { explain } from "../../lib/gel/errors.ts";
import type { Server } from "./server.ts";

/** Postgres looks at every file to answer, and a busy Instance has many reconciles a second. */
const FRESH_MS = 30_000;

/** A failure blocks nothing. */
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

/** It follows the measurements in steps of a hundredth, so a busy server does not keep rewriting its status. */
export function diskInStatus({ shared: { disk }, capacity }: Server, shown: InstanceStatus["disk"]): typeof shown {
  if (capacity === undefined) return undefined;
  const isNear =
    shown?.usableBytes === disk?.usable && Math.abs((shown?.usedBytes ?? 0) - (disk?.used ?? 0)) < capacity / 100;
  return !disk || isNear ? shown : { usedBytes: disk.used, usableBytes: disk.usable };
}
