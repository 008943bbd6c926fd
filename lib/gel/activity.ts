import { edgeql, literal, type EdgeQL } from "./edgeql.ts";
import { isRejection } from "./errors.ts";
import { blockersOf, readRowWaits, readTableLocks, waitedMs } from "./locks.ts";
import { Session } from "./session.ts";

/** One of Gel's connections to Postgres. A client has one only during a query or a transaction. */
export interface Backend {
  pid: number;
  branch: string;
  state: string;
  /** The age of its open transaction. */
  seconds?: number;
  /** Its running or its last query, where Postgres has that as EdgeQL. */
  query?: string;
  waits?: { forPids: number[]; type?: string; seconds: number };
}

export interface SlowQuery {
  branch: string;
  query: string;
  calls: number;
  meanMs: number;
  maxMs: number;
}

interface Row {
  pid: number;
  branch: string;
  state: string | null;
  since: Date | null;
  now: Date;
  query: string | null;
}

/** The oldest transaction comes first. `typesOf` gives a branch's types by their tables. */
export async function readBackends(
  session: Session,
  typesOf: (branch: string) => Promise<Map<number, string>>,
): Promise<Backend[]> {
  // On a shared Postgres, pg_database also has others' branches of the same names. Their tenant id tells them apart.
  const rows = await session.querySql<Row>(
    `select pid, d.datname::text as branch, state, xact_start as since, clock_timestamp() as now, query
     from pg_stat_activity a join pg_database d on d.oid = datid
     where pid != pg_backend_pid() and backend_type = 'client backend' and split_part(a.datname::text, '_', 1) =
       (select split_part(datname::text, '_', 1) from pg_stat_activity where pid = pg_backend_pid())
     order by xact_start`,
  );
  const locks = await readTableLocks(session);
  const rowWaits = locks.some(({ granted }) => !granted) ? await readRowWaits(session) : [];
  const backends: Backend[] = [];
  for (const { pid, branch, state, since, now, query } of rows) {
    const wait = locks.find((lock) => lock.pid === pid && !lock.granted);
    const forRow = rowWaits.filter((one) => one.pid === pid);
    const table = wait?.relation ?? forRow[0]?.relation ?? null;
    const waits = wait && {
      forPids: [
        ...new Set(
          forRow.length > 0 ? forRow.map(({ holder }) => holder) : blockersOf(wait, locks).map((lock) => lock.pid),
        ),
      ],
      type: table === null ? undefined : (await typesOf(branch)).get(table),
      seconds: waitedMs(wait) / 1000,
    };
    const seconds = since ? (now.getTime() - since.getTime()) / 1000 : undefined;
    backends.push({
      pid,
      branch,
      state: state ?? "unknown",
      seconds,
      query: since ? edgeqlIn(query ?? "") : undefined,
      waits,
    });
  }
  return backends;
}

/** What clients, query builders and the operator ask about the schema and the server. */
const INTROSPECTION = String.raw`\m(schema|sys|cfg)::[A-Z]|\m(module|MODULE)\s+(schema|sys|cfg)\M|^\s*(describe|DESCRIBE)\M|\m(FROM|JOIN)\s+(pg_|information_schema)`;

/** By their mean time. There are none on a Postgres without Gel's own extension for statistics. */
export async function readSlowQueries(session: Session, count: number): Promise<SlowQuery[]> {
  const milliseconds = (duration: EdgeQL): EdgeQL => edgeql`duration_get(${duration}, 'totalseconds') * 1000`;
  const query = edgeql`for stats in (
    select sys::QueryStats filter .calls > 0 and not .branch.name like ${literal("\\_operator%")} and not (.tag ?? '') like 'gel/%'
      and not re_test(${literal(INTROSPECTION)}, .query)
    order by .mean_exec_time desc limit ${literal(count)}
  ) union {
    branch := stats.branch.name, query := stats.query, calls := stats.calls,
    meanMs := ${milliseconds(edgeql`stats.mean_exec_time`)}, maxMs := ${milliseconds(edgeql`stats.max_exec_time`)}
  }`;
  const rows = await session.query<SlowQuery>(query).catch((error: unknown) => {
    if (!isRejection(error)) throw error;
    return [];
  });
  return rows.sort((a, b) => b.meanMs - a.meanMs);
}

/** Gel puts it in a comment before its SQL, and Postgres cuts that off after 1 kB. */
function edgeqlIn(sql: string): string | undefined {
  if (/^\s*DO LANGUAGE/.test(sql)) return "(DDL)";
  const [, quoted] = /^-- \{"query": "((?:[^"\\]|\\[^u]|\\u[\da-f]{4})*)/.exec(sql) ?? [];
  return quoted === undefined ? undefined : (JSON.parse(`"${quoted}"`) as string);
}
