import { setTimeout as sleep } from "node:timers/promises";
import { edgeql } from "../../lib/gel/edgeql.ts";
import { explain, isRejection } from "../../lib/gel/errors.ts";
import { readDatabaseId, readStrongLocks, type Lock } from "../../lib/gel/locks.ts";
import { Session } from "../../lib/gel/session.ts";
import { Server } from "./server.ts";

export const POLL_MS = 50;

/** The server does not show its locks. */
export class LocksHidden extends Error {}

/**
 * Runs `work` on a branch, and shows `look` the locks of DDL meanwhile. If that gives a value, the work is cancelled and
 * the value returned. Gel has no lock timeout, and it cancels a statement whose client hangs up.
 */
export async function watchingLocks<T>(
  server: Server,
  branch: string,
  work: (session: Session) => Promise<void>,
  look: (locks: Lock[], database: number) => T | undefined,
  readLocks = readStrongLocks,
): Promise<T | undefined> {
  const done = new AbortController();
  using watcher = server.fork(done);
  const session = await server.on(branch);
  const watching = await watcher.management();
  let database: number;
  try {
    // Queries that queue behind a lock take all of Gel's connections to Postgres. A transaction keeps one.
    await watching.run(edgeql`start transaction isolation repeatable read, read only`);
    await readLocks(watching);
    database = await readDatabaseId(session);
  } catch (error) {
    throw isRejection(error) ? new LocksHidden(explain(error)) : error;
  }

  const watch = async (): Promise<T> => {
    for (;;) {
      await sleep(POLL_MS, undefined, { signal: done.signal });
      const found = look(await readLocks(watching), database);
      if (found !== undefined) return found;
    }
  };
  const state = { hasEnded: false };
  try {
    return await Promise.race([
      work(session)
        .finally(() => (state.hasEnded = true))
        .then(() => undefined),
      watch(),
    ]);
  } finally {
    if (!state.hasEnded) server.leave(branch);
    done.abort();
  }
}
