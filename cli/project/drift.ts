import { withDraft } from "../../lib/gel/migrations/development.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import type { Session } from "../../lib/gel/session.ts";
import { indent } from "../terminal/messages.ts";
import type { Schema } from "./schema-files.ts";

/** Says what the schema files have that no migration has, or gives `undefined` if the two match. */
export async function findDrift(
  session: Session,
  migrations: Migration[],
  schema: Schema,
): Promise<string | undefined> {
  const { complete, proposed } = await schema.blaming(() =>
    withDraft(session, migrations, schema.sdl, (draft) => draft.state()),
  );
  if (complete) return undefined;
  const first = proposed
    ? `, starting with:\n${indent(proposed.statements.map(({ text }) => text).join("\n"))}\n`
    : ". ";
  return `The schema files have changes that no migration has${first}Run gelctl migration create.`;
}
