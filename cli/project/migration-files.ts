import { existsSync, readdirSync, statSync } from "node:fs";
import path from "node:path";
import {
  isMigrationFile,
  readHistory,
  refuseOversized,
  type History,
  type SourceFile,
} from "../../lib/gel/migrations/history.ts";
import { bodyOf, fileNameOf, type Migration } from "../../lib/gel/migrations/migration.ts";
import { Failure } from "../failure.ts";
import { fileFailure, readBytes, shown, writeWhole } from "../files.ts";
import { indent } from "../terminal/messages.ts";

export interface LocalHistory extends History {
  /** The migrations and fixups as they are on disk. */
  files: SourceFile[];
  directory: string;
}

/** The verified history in a schema directory. Without a migrations folder it is empty. */
export function readLocalHistory(schemaDir: string): LocalHistory {
  if (!existsSync(schemaDir)) {
    throw new Failure(`There is no directory ${shown(schemaDir)}. Give --schema-dir, or run gelctl project init.`);
  }
  const directory = path.join(schemaDir, "migrations");
  const found = [directory, path.join(schemaDir, "fixups")].flatMap((folder) => {
    const prefix = shown(folder) + path.sep;
    return filesIn(folder, isMigrationFile).map((name) => ({ name, origin: prefix + name }));
  });
  refuseOversized({ files: found.length }, shown(directory));
  let bytes = 0;
  const files = found.map((file) => {
    bytes += statSync(file.origin, { throwIfNoEntry: false })?.size ?? 0;
    refuseOversized({ bytes }, shown(directory));
    return { ...file, content: readBytes(file.origin) };
  });
  if (files.length === 0 && filesIn(schemaDir, (name) => /^\d+\b.*\.edgeql$/.test(name)).length > 0) {
    throw new Failure(`${shown(schemaDir)} holds migrations itself. Give its parent as --schema-dir.`);
  }
  return { ...readHistory(files, shown(directory)), files, directory };
}

export function requireMigrations(history: LocalHistory): LocalHistory {
  if (history.migrations.length > 0) return history;
  throw new Failure(`There are no migrations in ${shown(history.directory)}. Make one with gelctl migration create.`);
}

/** Writes a migration that `composeMigration` made, laid out as the official CLI does. Gives the file's path. */
export function writeMigration(directory: string, migration: Migration, position: number): string {
  const file = path.join(directory, fileNameOf(migration, position));
  const lines = migration.text.split("\n");
  // Indenting would change a string that spans lines, and with it the id.
  const isSafe = ![...bodyOf(migration)].some(({ text }) => text.includes("\n"));
  const laidOut = [...lines.slice(0, 3), indent(lines.slice(3, -2).join("\n")), ...lines.slice(-2)].join("\n");
  writeWhole(file, isSafe ? laidOut : migration.text);
  return file;
}

/** Sorted names. Links are followed, since a mounted ConfigMap consists of them. */
export function filesIn(directory: string, wanted: (name: string) => boolean): string[] {
  try {
    return readdirSync(directory, { withFileTypes: true })
      .filter(({ name }) => wanted(name))
      .filter((entry) => entry.isFile() || statSync(path.join(directory, entry.name)).isFile())
      .map(({ name }) => name)
      .sort();
  } catch (error) {
    const { code, path: file = directory } = error as NodeJS.ErrnoException;
    if (code === "ENOENT" && !existsSync(directory)) return [];
    throw fileFailure("read", file, error);
  }
}
