import { lossesAhead } from "../../../lib/gel/migrations/destructive.ts";
import { withDraft } from "../../../lib/gel/migrations/development.ts";
import { completeBoldly, type Draft, type DraftState } from "../../../lib/gel/migrations/draft.ts";
import { composeMigration, INITIAL, type Migration } from "../../../lib/gel/migrations/migration.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import { EXIT, Failure } from "../../failure.ts";
import { shown } from "../../files.ts";
import type { SchemaDirOptions, TargetOptions } from "../../options.ts";
import { Interview } from "../../project/interview.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { readLocalHistory, writeMigration } from "../../project/migration-files.ts";
import { Schema } from "../../project/schema-files.ts";
import { indent, print, tell, warn } from "../../terminal/messages.ts";
import { Progress } from "../../terminal/progress.ts";
import { canAsk } from "../../terminal/prompt.ts";

interface Options extends TargetOptions, SchemaDirOptions {
  nonInteractive?: boolean;
  allowUnsafe?: boolean;
  allowEmpty?: boolean;
}

/** The server is certain at 1, give or take rounding. */
const SURE = 0.99999;

export async function run(options: Options): Promise<void> {
  const schemaDir = schemaDirOf(options);
  const { migrations, directory } = readLocalHistory(schemaDir);
  const schema = Schema.read(schemaDir);
  using session = await openBranch(await targetBranch(options), "admin");

  const compose = (statements: string[]): Migration =>
    composeMigration(migrations.at(-1)?.id ?? INITIAL, statements.join("\n"), "The new migration");
  // The file is for every branch, so it does not matter which rows this one has.
  const lossesOf = (statements: string[]): string[] =>
    lossesAhead(migrations, [compose(statements)])
      .flat()
      .map(({ words }) => words);

  const statements = await schema.blaming(async () => {
    using progress = new Progress("Compiling the schema.");
    return await withDraft(session, migrations, schema.sdl, async (draft) => {
      // A first migration only creates things, so there is nothing to ask.
      if (migrations.length === 0) await draft.populate();
      if (options.allowUnsafe) return finished(await completeBoldly(draft));
      if (options.nonInteractive || !canAsk() || migrations.length === 0) {
        const sure = finished(await completeSurely(draft));
        refuseLosses(lossesOf(sure));
        return sure;
      }
      progress[Symbol.dispose]();
      return new Interview(draft, lossesOf).conduct();
    });
  });
  if (statements.length === 0 && !options.allowEmpty) {
    throw new Failure(
      "The schema has no changes. For a migration that only changes data, give --allow-empty.",
      EXIT.noChanges,
    );
  }

  const migration = compose(statements);
  print(shown(writeMigration(directory, migration, migrations.length + 1)));
  for (const step of new Set(lossesOf(statements))) warn(`It ${step}.`);
  tell(`Created migration ${migration.id}. Apply it with gelctl migration apply.`);
}

function refuseLosses(losses: string[]): void {
  if (losses.length === 0) return;
  const way = "Nothing was written. If you mean that, answer on a terminal or add --allow-unsafe.";
  throw new Failure(`The migration can lose data. It:\n${indent([...new Set(losses)].join("\n"))}\n${way}`);
}

async function completeSurely(draft: Draft): Promise<DraftState> {
  for (;;) {
    const state = await draft.state();
    const { proposed } = state;
    if (!proposed || proposed.confidence < SURE || proposed.required_user_input.length > 0) return state;
    await draft.accept(proposed);
  }
}

function finished({ complete, confirmed, proposed }: DraftState): string[] {
  if (complete) return confirmed;
  if (!proposed)
    throw new Failure(
      "The server finds no way to this schema by itself. Run this on a terminal, to answer its questions.",
    );
  const [input] = proposed.required_user_input;
  const doubt = input ? `needs an expression: ${input.prompt}` : `is not sure: ${proposed.prompt ?? ""}`;
  const statements = indent(proposed.statements.map(({ text }) => text).join("\n"));
  throw new Failure(`The server ${doubt}\n${statements}\nAnswer on a terminal, or let it guess with --allow-unsafe.`);
}
