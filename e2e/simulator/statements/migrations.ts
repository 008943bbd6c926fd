import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { DuplicateMigrationError, QueryError, SchemaDefinitionError } from "gel/dist/errors/index.js";
import { composeMigration, INITIAL } from "../../../lib/gel/migrations/migration.ts";
import { emptySchema, type Schema } from "../model.ts";
import { Refusal } from "../refusal.ts";
import { applyDdl } from "./ddl.ts";
import type { Context, Statement } from "./statement.ts";

/** Leaves room for something to happen between two files, or in the middle of one. */
const MIGRATION_MS = 250;

const HISTORY = "name, parent := min(.parents.name), generatedBy := .generated_by";

export const MIGRATIONS: Statement[] = [
  { text: "create migration $name onto $name { $rest }", needs: "ddl", run: migrate },
  { text: "create migration { $rest }", needs: "ddl", run: migrate },
  { text: "start migration rewrite", needs: "ddl", run: startRewrite },
  { text: "commit migration rewrite", needs: "ddl", run: commitRewrite },
  { text: `select schema::Migration { ${HISTORY} }`, run: ({ content }) => historyOf(content.schema, false) },
  { text: `select schema::Migration { ${HISTORY}, script }`, run: ({ content }) => historyOf(content.schema, true) },
  { text: "select exists schema::Migration", run: ({ content }) => [historyOf(content.schema, false).length > 0] },
  { text: "select schema::Extension.name", run: ({ content }) => content.schema.extensions },
  // Users' types have no rows here, so a copy has no table to count.
  { text: "select schema::ObjectType { $rest .ancestors.name", run: () => [] },
  // Nothing can queue an HTTP request here. So a branch is copied without a dump, and there is no request to cancel.
  { text: "select (select schema::Module filter .name = $string).name", run: () => [] },
  { text: "update std::net::http::ScheduledRequest $rest", run: () => [] },
  // The simulator keeps no indexes, so none is ever waiting to be built.
  { text: "select schema::Index { id, expr } filter .build_concurrently and not .active", run: () => [] },
];

async function migrate({ transaction, content, source, rest }: Context, id?: string, onto?: string): Promise<void> {
  const schema = transaction.rewrite ?? content.schema;
  const head = schema.migrations.at(-1)?.name ?? INITIAL;
  const last = rest.at(-1);
  const script = last ? source.slice(rest[0]?.offset, last.offset + last.text.length) : "";
  const name = composeMigration(onto ?? head, script, "").id;

  if (id !== undefined && id !== name) {
    const problem = "specified migration name does not match the name derived from the migration contents";
    throw new Refusal(SchemaDefinitionError, `${problem}: '${id}', expected '${name}'`);
  }
  if (schema.migrations.some((applied) => applied.name === name)) {
    throw new Refusal(DuplicateMigrationError, `migration '${name}' is already applied`);
  }
  if (onto !== undefined && onto !== head) {
    const problem = head === INITIAL ? "does not exist" : `is not the most recent migration, expected '${head}'`;
    throw new Refusal(SchemaDefinitionError, `specified migration parent ${problem}`);
  }
  await sleep(MIGRATION_MS);
  applyDdl(schema, rest);
  schema.migrations.push({ name, script });
  content.lastMigration = name;
}

function startRewrite({ transaction }: Context): void {
  transaction.rewrite = emptySchema();
}

function commitRewrite({ transaction, content }: Context): void {
  const { rewrite } = transaction;
  if (!rewrite) throw new Refusal(QueryError, "not currently in a migration rewrite block");
  if (!isDeepStrictEqual({ ...rewrite, migrations: [] }, { ...content.schema, migrations: [] })) {
    const problem = "schema resulting from rewrite does not match committed schema";
    throw new Refusal(QueryError, `cannot commit migration rewrite: ${problem}`);
  }
  content.schema = rewrite;
  transaction.rewrite = undefined;
}

/** Newest first: Gel promises no order, and a reader must not come to rely on one. */
function historyOf({ migrations }: Schema, withScripts: boolean): object[] {
  return migrations
    .map(({ name, script }, index) => ({
      name,
      parent: migrations[index - 1]?.name ?? null,
      generatedBy: null,
      ...(withScripts ? { script } : {}),
    }))
    .reverse();
}
