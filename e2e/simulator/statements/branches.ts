import { DuplicateDatabaseDefinitionError, ExecutionError, SchemaDefinitionError } from "gel/dist/errors/index.js";
import { newBranch, type Branch, type Content } from "../model.ts";
import { Refusal } from "../refusal.ts";
import type { Context, Statement } from "./statement.ts";

const LONGEST_NAME = 51;

/** What an empty branch takes on Gel. Postgres also holds Gel's template and its system branch. */
const EMPTY_BRANCH_BYTES = 37_000_000;
const HIDDEN_BRANCHES = 2;

const BRANCH_DDL = { needs: "instanceDdl", alone: true } as const;

export const BRANCHES: Statement[] = [
  // The fleet benchmark also runs the last release.
  { text: "select sys::Branch { id, name } filter not .builtin", run: listBranches },
  {
    text: "select sys::Branch { id, name, lastMigration := .last_migration } filter not .builtin",
    run: listBranches,
  },
  { text: "create empty branch $name", ...BRANCH_DDL, run: (context, name) => create(context, name) },
  {
    text: "create schema branch $name from $name",
    ...BRANCH_DDL,
    run: (context, name, source) => create(context, name, { ...context.server.branch(source).content, entries: [] }),
  },
  {
    text: "create data branch $name from $name",
    ...BRANCH_DDL,
    run: (context, name, source) => create(context, name, context.server.branch(source).content),
  },
  {
    text: "alter branch $name force rename to $name",
    ...BRANCH_DDL,
    run: (context, name, newName) => {
      checkNewName(context, newName);
      vacate(context, name).name = newName;
    },
  },
  {
    text: "drop branch $name force",
    ...BRANCH_DDL,
    run: (context, name) => {
      const { branches } = context.server.model;
      branches.splice(branches.indexOf(vacate(context, name)), 1);
    },
  },
];

export const SQL: Statement[] = [
  // It has no tables, and so no locks.
  ...["select pid, $rest", "select relid $rest"].map((text) => ({ text, run: () => [] })),
  { text: "select oid::int8::float8 as id $rest", run: () => [{ id: 1 }] },
  {
    text: `select pg_database_size(oid)::float8 as branch, pg_tablespace_size('pg_default')::float8 as total
           from pg_database where oid in (select database from pg_locks where pid = pg_backend_pid())`,
    run: ({ server, client }) => {
      const hidden = HIDDEN_BRANCHES * EMPTY_BRANCH_BYTES;
      const total = server.model.branches.reduce((sum, branch) => sum + sizeOf(branch), hidden);
      return [{ branch: sizeOf(client.branch), total }];
    },
  },
];

function listBranches({ server }: Context): object[] {
  return server.model.branches.map(({ id, name, content }) => ({
    id,
    name,
    lastMigration: content.lastMigration ?? null,
  }));
}

function create(context: Context, name: string, content?: Content): void {
  checkNewName(context, name);
  context.server.model.branches.push(newBranch(name, content && { ...content, lastMigration: undefined }));
}

function checkNewName({ server }: Context, name: string): void {
  if (name.length > LONGEST_NAME) {
    throw new Refusal(SchemaDefinitionError, `Branch names longer than ${LONGEST_NAME} characters are not supported`);
  }
  if (server.model.branches.some((branch) => branch.name === name)) {
    throw new Refusal(DuplicateDatabaseDefinitionError, `database branch '${name}' already exists`);
  }
}

/** Closes the clients of a branch other than the caller's own. */
function vacate({ server, client }: Context, name: string): Branch {
  const branch = server.branch(name);
  if (branch === client.branch || !server.model.branches.includes(branch)) {
    throw new Refusal(ExecutionError, `cannot drop or rename database branch '${name}', which is currently open`);
  }
  for (const other of server.clients) if (other.branch === branch) other.close();
  return branch;
}

function sizeOf({ content }: Branch): number {
  return EMPTY_BRANCH_BYTES + JSON.stringify(content).length;
}
