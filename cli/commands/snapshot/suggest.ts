import { existsSync } from "node:fs";
import { judgeOn } from "../../../lib/gel/mask/queries.ts";
import { readStoredTypes } from "../../../lib/gel/mask/schema.ts";
import { suggestMask, type Suggestion } from "../../../lib/gel/mask/suggest.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import { editText, shown } from "../../files.ts";
import type { OutputOptions, SchemaDirOptions, TargetOptions } from "../../options.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { onSchemaOf } from "../../project/mask-check.ts";
import { readOnlyMask, withSuggestion } from "../../project/mask-file.ts";
import { readLocalHistory } from "../../project/migration-files.ts";
import { counted, warn } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { withProgress } from "../../terminal/progress.ts";

interface Options extends TargetOptions, SchemaDirOptions, OutputOptions {
  update?: string;
}

const BLANK =
  "# Suggested from names and types. Whatever you add to keep is copied as it is.\nmask:\n  rules:\n  keep: []\n";

export async function run(options: Options): Promise<void> {
  const { update: file } = options;
  const given = file === undefined ? {} : readOnlyMask(file);
  const suggestion = await onSchema(options, async (session) =>
    suggestMask(await readStoredTypes(session), judgeOn(session), given),
  );
  const { rules, delete: deleted, undecided } = suggestion;
  if (file !== undefined) editText(file, (text) => withSuggestion(text, suggestion));
  const mask = { rules, keep: [], delete: deleted.length > 0 ? deleted : undefined };
  show(options, { mask, undecided }, () =>
    file === undefined
      ? withSuggestion(BLANK, suggestion)
      : `Added ${counted(Object.keys(rules).length, "rule")} to ${shown(file)}.`,
  );
  for (const name of deleted) warn(`${name} is left out, since it needs a link to objects that are deleted.`);
  if (undecided.length > 0)
    warn(`Nothing is copied until you decide on ${undecided.map(({ property }) => property).join(", ")}.`);
}

/** A pull request's new properties are only in its files. */
async function onSchema(options: Options, work: (session: Session) => Promise<Suggestion>): Promise<Suggestion> {
  const directory = schemaDirOf(options);
  const usesFiles = options.schemaDir !== undefined || (options.update !== undefined && existsSync(directory));
  const migrations = usesFiles ? readLocalHistory(directory).migrations : [];
  const target = await targetBranch(options);
  if (migrations.length > 0) return withProgress("Reading the schema.", () => onSchemaOf(target, migrations, work));
  using session = await openBranch(target, "admin");
  return await work(session);
}
