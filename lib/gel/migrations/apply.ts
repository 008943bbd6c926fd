import { Duration } from "gel/dist/datatypes/datetime.js";
import { edgeql, literal, verbatim } from "../edgeql.ts";
import { detailsOf, explain, isRejection } from "../errors.ts";
import { NO_LIMITS, type Session, type StatementOptions } from "../session.ts";
import { linesOf, runGuarded, type Guard } from "./guard.ts";
import type { Migration } from "./migration.ts";

export class MigrationRejected extends Error {
  /** The file, and the line if the server has named one. */
  readonly place: string;
  /** It may quote rows. Being private, it is left out when this error is printed or serialised. */
  readonly #refusal: unknown;

  /** `firstLine` is where the statement that was sent starts in the file, or NaN if its lines are not the file's. */
  constructor(migration: Migration, cause: unknown, firstLine = 1) {
    const { line } = detailsOf(cause);
    const place = `${migration.origin}${line === undefined || Number.isNaN(firstLine) ? "" : `, line ${firstLine + line - 1}`}`;
    super(`${place}: ${explain(cause)}`);
    this.place = place;
    this.#refusal = cause;
  }

  get refusal(): unknown {
    return this.#refusal;
  }
}

export interface PendingIndex {
  id: string;
  expr: string | null;
}

interface Manner {
  limitMs?: number;
  guard?: Guard;
}

/** Gel serialises a rewrite's whole state after each script, and keeps a copy of the schema for each statement in one. */
const REWRITTEN_AT_ONCE = 50;

/** The branch's time limits are meant for applications; a migration can take many minutes. */
export const UNHURRIED: StatementOptions = { timeoutMs: Infinity, config: NO_LIMITS };

/**
 * Applies one migration in a transaction of its own. The server checks its parent, so sending it twice is safe.
 * With `more` to come, the server does not recompile its cached queries for a schema that is about to change again.
 */
export function applyMigration(
  session: Session,
  migration: Migration,
  { more, limitMs, guard }: Manner & { more: boolean },
): Promise<void> {
  const config = { ...limitedTo(limitMs), auto_rebuild_query_cache: !more };
  return sendScript(session, [migration], migration, { ...UNHURRIED, config }, guard);
}

/**
 * Runs a fixup and swaps in the squashed history, in one transaction: a crash between the two would strand the branch.
 * It is one script, which Gel compiles before it runs any of it. Otherwise the fixup's locks would last through that.
 */
export async function applySquash(
  session: Session,
  fixup: Migration | undefined,
  rewrite: Migration[],
  { limitMs, guard }: Manner = {},
): Promise<void> {
  const parts = [
    ...(fixup ? [fixup] : []),
    { text: "start migration rewrite;" },
    ...rewrite,
    { text: "commit migration rewrite;" },
  ];
  await sendScript(session, parts, fixup ?? rewrite.at(-1), { ...UNHURRIED, config: limitedTo(limitMs) }, guard);
}

/** The limit is on Postgres's work and waits, and not on Gel's compiling. */
function limitedTo(milliseconds = 0): Record<string, unknown> {
  return { ...NO_LIMITS, query_execution_timeout: Duration.from({ milliseconds }) };
}

/** In a transaction: compiles a history from its start, without running it, to take the place of the branch's. */
export async function startRewrite(session: Session, migrations: Migration[]): Promise<void> {
  await session.run(edgeql`start migration rewrite`, UNHURRIED);
  await continueRewrite(session, migrations);
}

export async function continueRewrite(session: Session, migrations: Migration[]): Promise<void> {
  const replay = async (atOnce: number): Promise<void> => {
    for (let start = 0; start < migrations.length; start += atOnce)
      await sendScript(session, migrations.slice(start, start + atOnce), migrations[start], UNHURRIED);
  };
  await session.run(edgeql`declare savepoint before_replay`, UNHURRIED);
  await replay(REWRITTEN_AT_ONCE).catch(async (error: unknown) => {
    if (!(error instanceof MigrationRejected)) throw error;
    // Many refusals have no line, so only a replay of one file at a time shows which is at fault.
    await session.run(edgeql`rollback to savepoint before_replay`, UNHURRIED);
    await replay(1);
  });
}

/** Indexes with `build_concurrently`, which a migration declares but does not build. Gel 7 and later. */
export function listPendingIndexes(session: Session): Promise<PendingIndex[]> {
  return session.query(edgeql`select schema::Index { id, expr } filter .build_concurrently and not .active`);
}

/**
 * A build that fails or is cut off leaves an index in Postgres that no query can use, and Gel would take that for a
 * finished one. `false` too where the server does not show its indexes.
 */
export async function hasUnfinishedBuild(session: Session, { id }: PendingIndex): Promise<boolean> {
  const indexes = await session
    .querySql<{ name: string }>("select indexrelname::text as name from pg_statio_all_indexes")
    .catch((error: unknown) => {
      if (!isRejection(error)) throw error;
      return [];
    });
  return indexes.some(({ name }) => name === `${id}_index`);
}

export function buildIndex(session: Session, { id }: PendingIndex): Promise<void> {
  return session.run(edgeql`administer concurrent_index_build(<uuid>${literal(id)})`, UNHURRIED);
}

/** A refusal names the migration that has its line. One without a line names the `suspect`. */
async function sendScript(
  session: Session,
  parts: (Migration | { text: string })[],
  suspect: Migration | undefined,
  options: StatementOptions,
  guard?: Guard,
): Promise<void> {
  try {
    await runGuarded(session, guard, verbatim(parts.map(({ text }) => text).join("\n")), options);
  } catch (error) {
    if (!isRejection(error)) throw error;
    const { line = Infinity } = detailsOf(error);
    let before = linesOf(guard);
    for (const part of parts) {
      const lines = part.text.split("\n").length;
      if ("id" in part && line > before && line <= before + lines) throw new MigrationRejected(part, error, 1 - before);
      before += lines;
    }
    throw suspect ? new MigrationRejected(suspect, error, NaN) : error;
  }
}
