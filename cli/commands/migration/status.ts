import { readRevisions } from "../../../lib/gel/migrations/applied.ts";
import { hasDevelopmentRevisions } from "../../../lib/gel/migrations/development.ts";
import { planHistory } from "../../../lib/gel/migrations/plan.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { adviceOnMismatch } from "../../cluster/migrations/advice.ts";
import { describeStanding } from "../../cluster/migrations/history.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import { EXIT } from "../../failure.ts";
import type { SchemaDirOptions, TargetOptions } from "../../options.ts";
import { findDrift } from "../../project/drift.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { readLocalHistory } from "../../project/migration-files.ts";
import { Schema } from "../../project/schema-files.ts";
import { print } from "../../terminal/messages.ts";
import { withProgress } from "../../terminal/progress.ts";

interface Options extends TargetOptions, SchemaDirOptions {
  quiet?: boolean;
}

export async function run(options: Options): Promise<void> {
  const { code, words } = await assess(options);
  if (!options.quiet) print(words);
  process.exitCode = code;
}

async function assess(options: Options): Promise<{ code: number; words: string }> {
  const schemaDir = schemaDirOf(options);
  const { migrations, fixups } = readLocalHistory(schemaDir);
  const target = await targetBranch(options);
  using session = await openBranch(target, "admin");
  const applied = await readRevisions(session);
  const plan = planHistory(applied, migrations, fixups);
  const standing = describeStanding(plan, target.branch.metadata.name, "the files");
  if (plan.kind === "behind" || plan.kind === "squashed") {
    return { code: EXIT.historyDiffers, words: `${standing} Run gelctl migration apply.` };
  }
  if (plan.kind !== "current") {
    const way = hasDevelopmentRevisions(applied)
      ? "It has changes from watch --migrate. Run gelctl migration create, then gelctl migration apply."
      : adviceOnMismatch(target, plan);
    return { code: EXIT.historyDiffers, words: `${standing} ${way}` };
  }

  const schema = Schema.read(schemaDir);
  const compare = (): Promise<string | undefined> => findDrift(session, migrations, schema);
  const drift = await (options.quiet ? compare() : withProgress("Compiling the schema.", compare));
  return drift
    ? { code: EXIT.schemaChanged, words: drift }
    : { code: 0, words: `${standing} They match the schema files.` };
}
