import { setTimeout as sleep } from "node:timers/promises";
import { usable } from "../../crds/defaults.ts";
import { copyBranch, measureDisk } from "../../lib/gel/branches.ts";
import { explain, isRejection } from "../../lib/gel/errors.ts";
import { formatBytes, parseQuantity } from "../../lib/kube/quantity.ts";
import { Stalled } from "../runtime/outcome.ts";
import { HOME_BRANCH } from "../server/ledger.ts";
import type { Server } from "../server/server.ts";
import { claimNameOf } from "../upgrade/record.ts";

export interface Copy {
  from: string;
  to: string;
  data: boolean;
  /** Its only rows are those that migrations insert. */
  isTemplate?: boolean;
}

const WATCH_INTERVAL_MS = 2000;

/** Copies a branch unless that would fill the volume. One at a time, so that each sees what the last one took. */
export function copyWithinRoom(server: Server, copy: Copy): Promise<void> {
  return server.inLane("copy", async () => {
    const hasRows = copy.data && !copy.isTemplate && capacityOf(server) !== undefined;
    const needed = hasRows ? (await measureDisk(await server.on(copy.from))).thisBranch : "a schema";
    await withinRoom(
      server,
      needed,
      async () => {
        try {
          await copyBranch(await server.home(), copy);
        } catch (error) {
          throw isRejection(error)
            ? new Stalled("CopyFailed", `The server cannot copy branch ${copy.from}: ${explain(error)}`)
            : error;
        }
      },
      () => server.leave(HOME_BRANCH),
    );
  });
}

/** Runs work that adds about so many bytes, and has it stopped if the volume fills all the same. */
export async function withinRoom(
  server: Server,
  bytes: number | "a schema",
  work: () => Promise<void>,
  stop: () => void,
): Promise<void> {
  const capacity = capacityOf(server);
  if (capacity === undefined) return work();

  const done = new AbortController();
  using watcher = server.fork(done.signal);
  const used = async (): Promise<number> => (await measureDisk(await watcher.home())).allBranches;
  // A schema takes about as much as the operator's own branch, which has next to no rows.
  const { allBranches: before, thisBranch } = await measureDisk(await server.home());
  const needed = bytes === "a schema" ? thisBranch : bytes;
  if (before + needed > usable(capacity)) throw notEnoughDisk(server, capacity, before, needed);

  const watch = async (): Promise<Stalled> => {
    for (;;) {
      await sleep(WATCH_INTERVAL_MS, undefined, { signal: done.signal });
      const now = await used().catch(() => 0);
      if (now > usable(capacity)) return notEnoughDisk(server, capacity, before, now - before);
    }
  };
  try {
    const full = await Promise.race([work(), watch()]);
    if (!full) return;
    stop();
    throw full;
  } finally {
    done.abort();
  }
}

/** Only embedded Postgres has a disk that the operator knows of. */
export function capacityOf({ access, context }: Server): number | undefined {
  const { name, namespace } = access.instance.metadata;
  const embedded = !access.instance.spec.postgres && !access.instance.spec.external;
  const size = context.caches.claims.get({ namespace, name: claimNameOf(context, { namespace, name }) })?.status
    ?.capacity?.storage;
  return embedded && size !== undefined ? parseQuantity(size) : undefined;
}

function notEnoughDisk(server: Server, capacity: number, used: number, needed: number): Stalled {
  const room = `${formatBytes(Math.max(0, usable(capacity) - used))} of its ${formatBytes(capacity)} can be spared`;
  const way = `Raise spec.storage.size of Instance ${server.access.instance.metadata.name}, or drop branches.`;
  return new Stalled("NotEnoughDisk", `This needs ${formatBytes(needed)} on the volume, and ${room}. ${way}`);
}
