// Postgres's locks, through Gel's SQL, which needs a superuser. They are those of the whole server.

import { edgeql } from "./edgeql.ts";
import { Session } from "./session.ts";

export interface Lock {
  pid: number;
  /** Unlike the pid, it is never used again. */
  transaction: string;
  database: number | null;
  /** Null for a wait that is not for a table, such as one for a row. */
  relation: number | null;
  mode: string;
  granted: boolean;
  waitingSince: Date | null;
  /** By the server's clock. */
  now: Date;
}

/** What only DDL takes, and what keeps an application from writing. The last also keeps it from reading. */
const STRONG = ["ShareLock", "ShareRowExclusiveLock", "ExclusiveLock", "AccessExclusiveLock"];

/** From the weakest up, each with the weakest mode that it conflicts with. */
const CONFLICTS: [mode: string, from: number][] = [
  ["AccessShareLock", 7],
  ["RowShareLock", 6],
  ["RowExclusiveLock", 4],
  ["ShareUpdateExclusiveLock", 3],
  ["ShareLock", 2],
  ["ShareRowExclusiveLock", 2],
  ["ExclusiveLock", 1],
  ["AccessExclusiveLock", 0],
];

const SELECT = `select pid, virtualtransaction as transaction, database::int8::float8 as database,
  relation::int8::float8 as relation, mode, granted, waitstart as "waitingSince", clock_timestamp() as now from pg_locks`;

/** The locks of DDL, and every wait. There are few, so this can be asked many times a second. */
export function readStrongLocks(session: Session): Promise<Lock[]> {
  const modes = STRONG.map((mode) => `'${mode}'`).join(", ");
  return session.querySql(`${SELECT} where not granted or (locktype = 'relation' and mode in (${modes}))`);
}

export function readTableLocks(session: Session): Promise<Lock[]> {
  return session.querySql(`${SELECT} where not granted or (locktype = 'relation' and mode != 'SIReadLock')`);
}

/**
 * The first to wait for a row waits for the transaction that has changed it, and holds a lock on the tuple meanwhile.
 * The others queue for that tuple. A wait for an exclusive value has no tuple, and so no table.
 */
export function readRowWaits(session: Session): Promise<{ pid: number; holder: number; relation: number | null }[]> {
  return session.querySql(
    `select w.pid, h.pid as holder, t.relation::int8::float8 as relation from pg_locks w
     join pg_locks h on h.granted and h.pid != w.pid and h.locktype = w.locktype and (h.transactionid = w.transactionid
       or (h.database, h.relation, h.page, h.tuple) = (w.database, w.relation, w.page, w.tuple))
     left join pg_locks t on t.pid = w.pid and t.locktype = 'tuple'
     where not w.granted`,
  );
}

export function blocksWrites({ relation, mode }: Lock): boolean {
  return relation !== null && STRONG.includes(mode);
}

/** Whoever writes one of the rows that it has changed waits until it commits. */
export function locksRows({ relation, mode }: Lock): boolean {
  return relation !== null && mode === "RowExclusiveLock";
}

export function blocksReads({ relation, mode }: Lock): boolean {
  return relation !== null && mode === STRONG.at(-1);
}

export function waitedMs({ granted, waitingSince, now }: Lock): number {
  return granted || !waitingSince ? 0 : now.getTime() - waitingSince.getTime();
}

/** The longest wait of a transaction that changes the tables of a database. */
export function longestWaitOfDdl(locks: Lock[], database: number): Lock | undefined {
  const pids = locks.filter((lock) => lock.database === database && blocksWrites(lock)).map(({ pid }) => pid);
  return locks
    .filter(({ pid, granted }) => !granted && pids.includes(pid))
    .sort((a, b) => waitedMs(b) - waitedMs(a))[0];
}

/** Those that hold the table which `waiter` wants, or are ahead of it in the queue. */
export function blockersOf(waiter: Lock, locks: Lock[]): Lock[] {
  const from = CONFLICTS.find(([mode]) => mode === waiter.mode)?.[1] ?? 0;
  const conflicting = CONFLICTS.slice(from)
    .map(([mode]) => mode)
    .filter((mode) => mode !== "ShareLock" || waiter.mode !== mode);
  const isAhead = (lock: Lock): boolean => lock.granted || Number(lock.waitingSince) < Number(waiter.waitingSince);
  const isSameTable = ({ database, relation }: Lock): boolean =>
    relation !== null && relation === waiter.relation && database === waiter.database;
  return locks.filter(
    (lock) => lock.pid !== waiter.pid && isSameTable(lock) && conflicting.includes(lock.mode) && isAhead(lock),
  );
}

/** The session's branch, as locks name it. */
export async function readDatabaseId(session: Session): Promise<number> {
  // Before Gel 6.4, pg_database lists no branches. This query holds a lock in its own.
  const [row] = await session.querySql<{ id: number }>(
    "select database::int8::float8 as id from pg_locks where pid = pg_backend_pid() and database::int8 > 0 limit 1",
  );
  if (!row) throw new Error("the server did not name the branch's database");
  return row.id;
}

/** The session's types by their tables, such as `default::User`, or `default::User.friends` for a multi link. */
export async function readTypeNames(session: Session): Promise<Map<number, string>> {
  // Gel's pg_class has these names too, but is empty in a copy until its first migration.
  const tables = await session.querySql<{ table: number; id: string }>(
    `select relid::int8::float8 as "table", relname::text as id from pg_statio_all_tables where schemaname = 'edgedbpub'`,
  );
  if (tables.length === 0) return new Map();
  const types = await session.query<{ id: string; name: string; pointers: { id: string; name: string }[] }>(
    edgeql`select schema::ObjectType { id, name, pointers: { id, name } } filter not .builtin`,
  );
  const names = new Map(
    types.flatMap(
      ({ id, name, pointers }) =>
        [[id, name], ...pointers.map((one) => [one.id, `${name}.${one.name}`])] as [string, string][],
    ),
  );
  return new Map(tables.map(({ table, id }) => [table, names.get(id) ?? id]));
}

/** In seconds, by pid. Inside a transaction, Postgres would give the same answer each time. */
export async function readTransactionAges(session: Session): Promise<Map<number, number>> {
  const rows = await session.querySql<{ pid: number; since: Date; now: Date }>(
    "select pid, xact_start as since, clock_timestamp() as now from pg_stat_activity where xact_start is not null",
  );
  return new Map(rows.map(({ pid, since, now }) => [pid, (now.getTime() - since.getTime()) / 1000]));
}
