import path from "node:path";
import { rmSync } from "node:fs";
import { withDraft } from "../../../lib/gel/migrations/development.ts";
import { isMigrationFile } from "../../../lib/gel/migrations/history.ts";
import { bodyOf, composeMigration, INITIAL, type Migration } from "../../../lib/gel/migrations/migration.ts";
import { splitStatements } from "../../../lib/gel/statements.ts";
import { lineAt } from "../../../lib/gel/text.ts";
import { keyOf } from "../../../lib/kube/objects.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { branchesInSight } from "../../cluster/migrations/history.ts";
import { targetBranch, type BranchTarget } from "../../cluster/objects/target.ts";
import { EXIT, Failure } from "../../failure.ts";
import { shown, writeWhole } from "../../files.ts";
import type { ConfirmOptions, SchemaDirOptions, TargetOptions } from "../../options.ts";
import { findDrift } from "../../project/drift.ts";
import { uncommittedIn } from "../../project/git.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { readLocalHistory, requireMigrations, writeMigration } from "../../project/migration-files.ts";
import { Schema } from "../../project/schema-files.ts";
import { listSome } from "../../suggest.ts";
import { counted, indent, print, tell, warn } from "../../terminal/messages.ts";
import { withProgress } from "../../terminal/progress.ts";
import { confirm } from "../../terminal/prompt.ts";

export async function run(options: TargetOptions & SchemaDirOptions & ConfirmOptions): Promise<void> {
  const schemaDir = schemaDirOf(options);
  const { migrations, files, directory } = requireMigrations(readLocalHistory(schemaDir));
  const tip = migrations.at(-1)?.id ?? INITIAL;
  if (migrations.length < 2)
    throw new Failure("There is only one migration, so there is nothing to squash.", EXIT.noChanges);
  const uncommitted = (await uncommittedIn(directory)).filter(isMigrationFile);
  if (uncommitted.length > 0)
    throw new Failure(`A squash would delete ${listSome(uncommitted)}, which no commit has. Commit first.`);
  const schema = Schema.read(schemaDir);
  const target = await targetBranch(options);
  const squashed = await withProgress("Compiling the schema.", () => squash(target, migrations, schema));

  const dropped = migrations.flatMap((migration) =>
    dataStatements(migration).map((place) => `${migration.origin}, ${place}`),
  );
  if (dropped.length > 0) warn(`A new branch will no longer get these data statements:\n${indent(dropped.join("\n"))}`);
  await warnOfBranchesLeftBehind(target, migrations);
  await confirm(
    options,
    `This replaces the ${counted(migrations.length, "migration")} in ${shown(directory)} with one.`,
  );
  if (options.dryRun) {
    print(squashed.text.trimEnd());
    return;
  }

  const fixup = path.join(schemaDir, "fixups", `${tip}-${squashed.id}.edgeql`);
  writeWhole(fixup, composeMigration(tip, "", fixup).text);
  const written = [writeMigration(directory, squashed, 1), fixup];
  // An earlier fixup leads to a migration that is gone now.
  for (const { origin } of files)
    if (!written.some((file) => path.resolve(file) === path.resolve(origin))) rmSync(origin);
  for (const file of written) print(shown(file));
  tell(
    "Commit both, and put both in the ConfigMap. The fixup moves existing branches to the new history, and keeps their data.",
  );
}

async function warnOfBranchesLeftBehind({ cluster }: BranchTarget, migrations: Migration[]): Promise<void> {
  for (const { metadata, spec, status } of await branchesInSight(cluster)) {
    const label = `Branch ${keyOf(metadata)}`;
    const pin = spec.migrations?.toRevision;
    if (migrations.slice(0, -1).some(({ id }) => id === status?.revision))
      warn(`${label} lacks migrations that the squash removes, and cannot follow it. Apply them there first.`);
    else if (pin !== undefined && migrations.some(({ id }) => id.startsWith(pin)))
      warn(`${label} is pinned to a migration that the squash removes. Move its toRevision to the new one.`);
  }
}

async function squash(target: BranchTarget, migrations: Migration[], schema: Schema): Promise<Migration> {
  using session = await openBranch(target, "admin");
  const drift = await findDrift(session, migrations, schema);
  if (drift) throw new Failure(drift, EXIT.schemaChanged);
  const { confirmed } = await withDraft(session, [], schema.sdl, (draft) => draft.populate().then(() => draft.state()));
  return composeMigration(INITIAL, confirmed.join("\n"), "The squashed migration");
}

/** Such as `line 5: insert User …`. */
function dataStatements(migration: Migration): string[] {
  return splitStatements(migration.text, [...bodyOf(migration)]).flatMap(({ text, tokens }) => {
    const [first] = tokens;
    const isDdl = tokens.some(
      (token, index) =>
        /^(create|alter|drop)$/i.test(token.text) && (index === 0 || first?.text.toLowerCase() === "with"),
    );
    if (!first || isDdl || first.text.toLowerCase() === "set") return [];
    return [`line ${lineAt(migration.text, first.offset)}: ${text.replace(/\s+/g, " ").replace(/(?<=^.{60}).+/, "…")}`];
  });
}
