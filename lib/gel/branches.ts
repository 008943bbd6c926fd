import { edgeql, name } from "./edgeql.ts";
import { DuplicateDatabaseDefinitionError } from "./errors.ts";
import type { Session } from "./session.ts";

export interface BranchInfo {
  /** Survives a rename, and differs for a branch that was dropped and made again. */
  id: string;
  name: string;
  /** Changes with each migration. Gel leaves it empty on a copy until that has its first one. */
  lastMigration: string | null;
}

/** Accepts queries but no DDL, and always exists. */
export const SYSTEM_BRANCH = "__edgedbsys__";

const UNBOUNDED = { timeoutMs: Infinity };

export function listBranches(session: Session): Promise<BranchInfo[]> {
  return session.query(edgeql`select sys::Branch { id, name, lastMigration := .last_migration } filter not .builtin`);
}

export async function findBranch(session: Session, branch: string): Promise<BranchInfo | undefined> {
  return (await listBranches(session)).find((info) => info.name === branch);
}

/** Gel puts a new branch's name into SQL without escaping an apostrophe. A branch can be renamed to such a name. */
export function canCreateAs(branch: string): boolean {
  return !branch.includes("'");
}

export function createEmptyBranch(session: Session, branch: string): Promise<void> {
  return create(session, branch, () => session.run(edgeql`create empty branch ${name(branch)}`));
}

/**
 * The copy is visible before it is complete. It has the source's configuration, secrets included, and it sends the HTTP
 * requests that the source has queued. So the source must be a branch that no client uses.
 */
export function copyBranch(session: Session, copy: { from: string; to: string; data: boolean }): Promise<void> {
  const what = copy.data ? edgeql`data` : edgeql`schema`;
  return create(session, copy.to, () =>
    session.run(edgeql`create ${what} branch ${name(copy.to)} from ${name(copy.from)}`, UNBOUNDED),
  );
}

/** Gel makes a database and then marks it as a branch. Killed between the two, it leaves the name taken by nothing. */
async function create(session: Session, branch: string, attempt: () => Promise<void>): Promise<void> {
  try {
    await attempt();
  } catch (error) {
    if (!(error instanceof DuplicateDatabaseDefinitionError) || (await findBranch(session, branch))) throw error;
    await session.run(edgeql`drop branch ${name(branch)} force`);
    await attempt();
  }
}

/** Closes the branch's clients. */
export function renameBranch(session: Session, from: string, to: string): Promise<void> {
  return session.run(edgeql`alter branch ${name(from)} force rename to ${name(to)}`);
}

/** Closes the branch's clients. A branch that does not exist is no error. */
export async function dropBranch(session: Session, branch: string): Promise<void> {
  if (await findBranch(session, branch)) await session.run(edgeql`drop branch ${name(branch)} force`);
}

export function listExtensions(session: Session): Promise<string[]> {
  return session.query(edgeql`select schema::Extension.name`);
}

/** Bytes on disk, without Postgres's write-ahead log. On a shared Postgres, a name would also match others' branches. */
export async function measureDisk(session: Session): Promise<{ thisBranch: number; allBranches: number }> {
  const [sizes] = await session.querySql<{ branch: number; total: number }>(
    `select pg_database_size(oid)::float8 as branch, pg_tablespace_size('pg_default')::float8 as total
     from pg_database where oid in (select database from pg_locks where pid = pg_backend_pid())`,
  );
  if (!sizes) throw new Error("the server did not report the branch's size");
  return { thisBranch: sizes.branch, allBranches: sizes.total };
}
