import { mkdir, writeFile } from "node:fs/promises";
import path from "node:path";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import { runOfficialCli } from "../backup/official-cli.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { GelAccess } from "../support/gel.ts";
import { filesOf } from "../support/manifests.ts";

type Fill = (migrations: string) => Promise<void>;

export function gelMigrate(gel: GelAccess, target: string, fill: Fill): Promise<number> {
  return withScratchDir(async (schemaDir) => {
    await mkdir(path.join(schemaDir, "migrations"));
    await fill(path.join(schemaDir, "migrations"));
    return runOfficialCli(gel, target, ["migrate", `--schema-dir=${schemaDir}`]);
  });
}

export function writing(migrations: Migration[]): Fill {
  return async (directory) => {
    for (const [name, text] of Object.entries(filesOf(migrations))) await writeFile(path.join(directory, name), text);
  };
}
