import { rmSync } from "node:fs";
import path from "node:path";
import { isMigrationFile } from "../../../lib/gel/migrations/history.ts";
import { InvalidMigrations, parseMigration, type Migration } from "../../../lib/gel/migrations/migration.ts";
import { migrationsOf } from "../../cluster/migrations/history.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import { readBytes, shown } from "../../files.ts";
import type { ConfirmOptions, SchemaDirOptions, TargetOptions } from "../../options.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { filesIn, writeMigration } from "../../project/migration-files.ts";
import { counted, indent, print, tell, warn } from "../../terminal/messages.ts";
import { confirm } from "../../terminal/prompt.ts";

export async function run(options: TargetOptions & SchemaDirOptions & ConfirmOptions): Promise<void> {
  const history = await migrationsOf(await targetBranch(options));
  const firstDraft = history.findIndex(({ generatedBy }) => generatedBy === "DevMode");
  const applied = firstDraft < 0 ? history : history.slice(0, firstDraft);
  if (firstDraft >= 0) warn("The changes from watch --migrate are left out. gelctl migration create writes them.");

  const directory = path.join(schemaDirOf(options), "migrations");
  const { shared, surplus } = compare(directory, applied);
  if (surplus.length > 0)
    await confirm(
      options,
      `This deletes the files that differ from the branch's history:\n${indent(surplus.join("\n"))}`,
    );

  for (const file of surplus.toReversed()) rmSync(file);
  for (const [index, migration] of applied.slice(shared).entries()) {
    print(shown(writeMigration(directory, migration, shared + index + 1)));
  }
  tell(`${shown(directory)} has the branch's ${counted(applied.length, "migration")}.`);
}

/** File by file, since restoring a history that has been edited or broken is one use of this command. */
function compare(directory: string, applied: Migration[]): { shared: number; surplus: string[] } {
  const files = filesIn(directory, (name) => isMigrationFile(name) && /^\d/.test(name)).sort(
    (a, b) => parseInt(a) - parseInt(b),
  );
  const matches = (name: string, index: number): boolean => {
    try {
      return (
        parseInt(name) === index + 1 &&
        parseMigration(readBytes(path.join(directory, name)), name).id === applied[index]?.id
      );
    } catch (error) {
      if (error instanceof InvalidMigrations) return false;
      throw error;
    }
  };
  const firstOther = files.findIndex((name, index) => !matches(name, index));
  const shared = firstOther < 0 ? files.length : firstOther;
  return { shared, surplus: files.slice(shared).map((name) => shown(path.join(directory, name))) };
}
