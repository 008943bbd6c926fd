import { edgeql, literal, verbatim } from "../edgeql.ts";
import { detailsOf, explain, isRejection } from "../errors.ts";
import { NO_LIMITS, type Session, type StatementOptions } from "../session.ts";
import type { Migration } from "./migration.ts";

export class MigrationRejected extends Error {
  /** The file, and the line if the server has named one. */
  readonly place: string;
  /** It may quote rows. Being private, it is left out when this error is printed or serialised. */
  readonly #refusal: unknown;

  /** `firstLine` is where the statement that was sent starts in the file. */
  constructor(migration: Migration, cause: unknown, firstLine = 1) {
    const { line } = detailsOf(cause);
    const place = `${migration.origin}${line === undefined ? "" : `, line ${firstLine + line - 1}`}`;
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

/** The branch's time limits are meant for applications; a migration can take many minutes. */
export const UNHURRIED: StatementOptions = { timeoutMs: Infinity, config: NO_LIMITS };

/**
 * Applies one migration in a transaction of its own. The server checks its parent, so sending it twice is safe.
 * With `more` to come, the server does not recompile its cached queries for a schema that is about to change again.
 */
export function applyMigration(session: Session, migration: Migration, { more }: { more: boolean }): Promise<void> {
  return send(session, migration, { ...UNHURRIED, config: { ...NO_LIMITS, auto_rebuild_query_cache: !more } });
}

/** Runs a fixup and swaps in the squashed history, in one transaction: a crash between the two would strand the branch. */
export function applySquash(session: Session, fixup: Migration | undefined, rewrite: Migration[]): Promise<void> {
  return session.transaction(async () => {
    if (fixup) await send(session, fixup, UNHURRIED);
    await startRewrite(session, rewrite);
    await session.run(edgeql`commit migration rewrite`, UNHURRIED).catch(blaming(fixup ?? rewrite.at(-1)));
  }, UNHURRIED);
}

/** In a transaction: compiles a history from its start, without running it, to take the place of the branch's. */
export async function startRewrite(session: Session, migrations: Migration[]): Promise<void> {
  await session.run(edgeql`start migration rewrite`, UNHURRIED);
  for (const migration of migrations) await send(session, migration, UNHURRIED);
}

/** Indexes with `build_concurrently`, which a migration declares but does not build. Gel 7 and later. */
export function listPendingIndexes(session: Session): Promise<PendingIndex[]> {
  return session.query(edgeql`select schema::Index { id, expr } filter .build_concurrently and not .active`);
}

export function buildIndex(session: Session, { id }: PendingIndex): Promise<void> {
  return session.run(edgeql`administer concurrent_index_build(<uuid>${literal(id)})`, UNHURRIED);
}

function send(session: Session, migration: Migration, options: StatementOptions): Promise<void> {
  return session.run(verbatim(migration.text), options).catch(blaming(migration));
}

function blaming(migration: Migration | undefined): (error: unknown) => never {
  return (error) => {
    throw migration && isRejection(error) ? new MigrationRejected(migration, error) : error;
  };
}
