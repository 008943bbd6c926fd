import { mkdirSync, rmSync } from "node:fs";
import { sharedLength } from "../../../lib/gel/migrations/plan.ts";
import { migrationsOf } from "../../cluster/history.ts";
import { targetBranch } from "../../cluster/target.ts";
import { shown } from "../../files.ts";
import type { ConfirmOptions, SchemaDirOptions, TargetOptions } from "../../options.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { readLocalHistory, writeMigration } from "../../project/migration-files.ts";
import { counted, indent, print, tell, warn } from "../../terminal/messages.ts";
import { confirm } from "../../terminal/prompt.ts";

export async function run(options: TargetOptions & SchemaDirOptions & ConfirmOptions): Promise<void> {
  const history = await migrationsOf(await targetBranch(options));
  const firstDraft = history.findIndex(({ generatedBy }) => generatedBy === "DevMode");
  const applied = firstDraft < 0 ? history : history.slice(0, firstDraft);
  if (firstDraft >= 0) warn("The changes from watch --migrate are left out. gelctl migration create writes them.");

  const schemaDir = schemaDirOf(options);
  mkdirSync(schemaDir, { recursive: true });
  const { migrations: local, directory } = readLocalHistory(schemaDir);
  const shared = sharedLength(local, applied);
  const surplus = local.slice(shared).map(({ origin }) => origin);
  if (surplus.length > 0)
    await confirm(options, `This deletes the files that the branch lacks:\n${indent(surplus.join("\n"))}`);

  for (const file of surplus.toReversed()) rmSync(file);
  for (const [index, migration] of applied.slice(shared).entries()) {
    print(shown(writeMigration(directory, migration, shared + index + 1)));
  }
  tell(`${shown(directory)} has the branch's ${counted(applied.length, "migration")}.`);
}
