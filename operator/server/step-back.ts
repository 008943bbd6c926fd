import { Counter } from "prom-client";
import { detailsOf } from "../../lib/gel/errors.ts";
import {
  blockersOf,
  blocksWrites,
  longestWaitOfDdl,
  readTableLocks,
  readTransactionAges,
  readTypeNames,
  waitedMs,
  type Lock,
} from "../../lib/gel/locks.ts";
import { MigrationRejected } from "../../lib/gel/migrations/apply.ts";
import { Session } from "../../lib/gel/session.ts";
import { delayAfter } from "../../lib/kube/backoff.ts";
import { LocksHidden, watchingLocks } from "./lock-watch.ts";
import { Server } from "./server.ts";

/** One transaction of DDL. */
export interface Ddl {
  /** The subject of a sentence, such as "Migration m1abcde". */
  title: string;
  /** `limitMs` is for each of Postgres's statements, waits and work alike. */
  run: (session: Session, limitMs?: number) => Promise<void>;
  /** It may have got its lock and committed just as it was cancelled. */
  isDone: (session: Session) => Promise<boolean>;
}

export interface RetryPolicy {
  /** 0 for no limit. */
  lockTimeoutMs: number;
  /** Runs one attempt, once it has the branch's lock. */
  admit: <T>(attempt: () => Promise<T>) => Promise<T>;
  /** Hears a sentence on what is in the way. */
  onWait: (message: string) => void;
  /** Throws if the DDL is no longer wanted. */
  stopIfChanged: () => void;
}

export const stepBacks = new Counter({
  name: "gel_operator_lock_timeouts_total",
  help: "How often a migration has queued for a lock for its lockTimeout, and was rolled back to try again.",
  registers: [],
});

/** The first pause lets the queue drain. The longest keeps the share of time in which queries queue at a few percent. */
const BACKOFF = { firstMs: 1000, longestMs: 30_000 };
const PAUSE_PER_HELD = 10;
const BLOCKER_POLL_MS = 250;
const REPORT_MS = 10_000;

/** The advice on `lockTimeout` comes from the transactions that were in the way of this many attempts, the last ones. */
const ATTEMPTS_MEASURED = 3;

/** Without a view of the locks, the limit is on the work too. It doubles up to this many times the lock timeout. */
const BLIND_FACTOR = 8;

/** Runs DDL so that no query waits long behind it while it waits itself. It tries for as long as it takes. */
export async function steppingBack(server: Server, branch: string, ddl: Ddl, policy: RetryPolicy): Promise<void> {
  const { lockTimeoutMs, admit, onWait, stopIfChanged } = policy;
  const lengthsMs: number[] = [];
  for (let attempts = 1; ; attempts++) {
    let lockedAt: number | undefined;
    const overdue = (locks: Lock[], database: number): Lock | undefined => {
      if (locks.some((lock) => lock.database === database && lock.granted && blocksWrites(lock)))
        lockedAt ??= Date.now();
      const wait = longestWaitOfDdl(locks, database);
      // Without a limit, an edit is the only way to end a wait behind which queries queue.
      if (wait) stopIfChanged();
      return wait && lockTimeoutMs > 0 && waitedMs(wait) >= lockTimeoutMs ? wait : undefined;
    };
    const limitMs = lockTimeoutMs * Math.min(2 ** (attempts - 1), BLIND_FACTOR);
    const wait = await admit(() =>
      watchingLocks(server, branch, ddl.run, overdue).catch(async (error: unknown) => {
        if (!(error instanceof LocksHidden)) throw error;
        return (await runWithin(await server.on(branch), ddl, limitMs)) ? undefined : error;
      }),
    );
    if (!wait) return;
    stepBacks.inc();
    const retryAt = Date.now() + pauseAfter(attempts, Date.now() - (lockedAt ?? Date.now()));
    const report = (words: string): void =>
      onWait(
        `${ddl.title} ${words} It has stepped back so that queries go on, and will try again.${adviceAfter(lengthsMs, lockTimeoutMs)}`,
      );
    if (wait instanceof LocksHidden) {
      const way = "If its own work takes longer, raise spec.migrations.lockTimeout.";
      report(
        `did not end within ${limitMs} ms. The server does not show its locks (${wait.message}), so that limit is on all of it. ${way}`,
      );
    } else {
      const { words, longestMs } = await waitForBlockers(server, branch, wait, report);
      lengthsMs.push(longestMs);
      report(words);
    }
    while (Date.now() < retryAt) await server.pause(Math.min(1000, retryAt - Date.now()));
    if (await ddl.isDone(await server.on(branch))) return;
  }
}

/** `heldMs` is how long the attempt kept some tables locked, as by a rewrite, before it gave up on another. */
export function pauseAfter(attempts: number, heldMs: number): number {
  return Math.max(delayAfter(attempts, BACKOFF), PAUSE_PER_HELD * heldMs);
}

/**
 * New queries queue behind a migration, so it gets its lock once the transactions that are open have ended.
 * `lengthsMs` has, for each attempt so far, how long the longest of those lasted. One alone says nothing about the next.
 */
export function adviceAfter(lengthsMs: number[], lockTimeoutMs: number): string {
  if (lengthsMs.length < 2) return "";
  const longestMs = Math.max(lockTimeoutMs, ...lengthsMs.slice(-ATTEMPTS_MEASURED));
  const enough = Math.ceil((1.5 * longestMs) / 1000);
  return (
    ` Transactions of up to ${Math.ceil(longestMs / 1000)} s keep getting in its way. To wait for them, set ` +
    `spec.migrations.lockTimeout to ${enough}s; queries may then queue for that long.`
  );
}

/** `false` if the time has run out. */
async function runWithin(session: Session, ddl: Ddl, limitMs: number): Promise<boolean> {
  try {
    await ddl.run(session, limitMs);
    return true;
  } catch (error) {
    if (/statement timeout/.test(detailsOf(error instanceof MigrationRejected ? error.refusal : error).message))
      return false;
    throw error;
  }
}

/**
 * Each attempt is compiled anew, so none is made while a transaction that was in the way is still open.
 * Gives what to say from then on, and how long the longest of those transactions lasted.
 */
async function waitForBlockers(
  server: Server,
  branch: string,
  wait: Lock,
  report: (words: string) => void,
): Promise<{ words: string; longestMs: number }> {
  const holders = async (): Promise<Lock[]> =>
    blockersOf(wait, await readTableLocks(await server.management())).filter(({ granted }) => granted);
  const type =
    (await readTypeNames(await server.on(branch))).get(wait.relation ?? NaN) ??
    (wait.relation === null ? "a row" : "an index");
  let blockers = await holders();
  const ages = await readTransactionAges(await server.management());
  const now = Date.now();
  const ageOf = ({ pid }: Lock): number => (ages.get(pid) ?? 0) * 1000 + Date.now() - now;
  let longestMs = 0;
  for (let reportedAt = 0; blockers.length > 0;) {
    const oldest = Math.max(...blockers.map(ageOf));
    longestMs = Math.max(longestMs, oldest + BLOCKER_POLL_MS);
    if (Date.now() - reportedAt >= REPORT_MS) {
      report(
        `needs a lock on ${type}, which a transaction holds that has been open for ${Math.ceil(oldest / 1000)} s.`,
      );
      reportedAt = Date.now();
    }
    await server.pause(BLOCKER_POLL_MS);
    const known = new Set(blockers.map(({ transaction }) => transaction));
    blockers = (await holders()).filter(({ transaction }) => known.has(transaction));
  }
  return { words: `needs a lock on ${type}, which others were holding.`, longestMs };
}
