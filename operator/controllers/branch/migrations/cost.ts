import type { Cost } from "../../../../crds/index.ts";
import { isRejection } from "../../../../lib/gel/errors.ts";
import {
  blocksReads,
  blocksWrites,
  locksRows,
  readTableLocks,
  readTypeNames,
  type Lock,
} from "../../../../lib/gel/locks.ts";
import type { Runner } from "../../../provision/migrate.ts";
import { LocksHidden, POLL_MS, watchingLocks } from "../../../server/lock-watch.ts";
import { Server } from "../../../server/server.ts";

const TYPES_KEPT = 10;

/** Runs steps on a rehearsal's copy, and notes in `costs` what each would do to an application. */
export function measuringRunner(server: Server, copy: string, costs: Record<string, Cost>): Runner {
  return (step) =>
    server.compile(async () => {
      const seen = new Map<number, { first: number; last: number; reads: boolean }>();
      const note = (locks: Lock[], database: number): undefined => {
        const held = locks.filter((one) => one.database === database && one.granted);
        for (const lock of held.filter((one) => blocksWrites(one) || locksRows(one))) {
          const now = lock.now.getTime();
          const { first = now, reads = false } = seen.get(lock.relation ?? 0) ?? {};
          seen.set(lock.relation ?? 0, { first, last: now, reads: reads || blocksReads(lock) });
        }
      };
      // Before, since nobody uses a type that the step makes, and one that it drops has no name afterwards.
      const types = await readTypeNames(await server.on(copy)).catch(unlessRefused);
      const started = Date.now();
      const isWatched = await watchingLocks(server, copy, step.run, note, readTableLocks).then(
        () => types !== undefined,
        async (error: unknown) => {
          if (!(error instanceof LocksHidden)) throw error;
          await step.run(await server.on(copy));
          return false;
        },
      );
      const blocks = [...seen].flatMap(([table, { first, last, reads }]) => {
        const type = types?.get(table);
        return type ? [{ type, seconds: secondsIn(last - first + POLL_MS), reads }] : [];
      });
      blocks.sort((a, b) => b.seconds - a.seconds);
      costs[step.id] = {
        seconds: secondsIn(Date.now() - started),
        blocks: isWatched ? blocks.slice(0, TYPES_KEPT) : undefined,
      };
    });
}

function unlessRefused(error: unknown): undefined {
  if (!isRejection(error)) throw error;
}

function secondsIn(ms: number): number {
  return Math.ceil(ms / 100) / 10;
}
