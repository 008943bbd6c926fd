import path from "node:path";
import { rmSync } from "node:fs";
import { applyMigration, MigrationRejected } from "../../../lib/gel/migrations/apply.ts";
import { findFork, rebase, type Fork } from "../../../lib/gel/migrations/fork.ts";
import { isMigrationFile } from "../../../lib/gel/migrations/history.ts";
import { fileNameOf, parseMigration, type Migration } from "../../../lib/gel/migrations/migration.ts";
import { branchesInSight, revisionsOf } from "../../cluster/migrations/history.ts";
import { targetBranch, type BranchTarget } from "../../cluster/objects/target.ts";
import { EXIT, Failure, usageFailure } from "../../failure.ts";
import { readBytes, shown, writeWhole } from "../../files.ts";
import type { SchemaDirOptions, TargetOptions } from "../../options.ts";
import { findDrift } from "../../project/drift.ts";
import { mainBranchOf } from "../../project/git.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { filesIn, readLocalHistory } from "../../project/migration-files.ts";
import { Schema } from "../../project/schema-files.ts";
import { onScratchBranch } from "../../project/scratch-branch.ts";
import { print, tell, warn } from "../../terminal/messages.ts";
import { withProgress } from "../../terminal/progress.ts";

interface Options extends TargetOptions, SchemaDirOptions {
  dryRun?: boolean;
}

export async function run(options: Options, named: string | undefined): Promise<void> {
  const schemaDir = schemaDirOf(options);
  const directory = path.join(schemaDir, "migrations");
  const files = filesIn(directory, isMigrationFile).map((name) => path.join(directory, name));
  const fork = findFork(files.map((file) => parseMigration(readBytes(file), shown(file))));
  if (!fork) {
    readLocalHistory(schemaDir);
    throw new Failure(
      `There is nothing to rebase: ${shown(directory)} has one chain. Merge the other Git branch first.`,
      EXIT.noChanges,
    );
  }
  const own = await ownSide(fork, directory, named);
  const base = [...fork.shared, ...fork.sides.filter((side) => side !== own).flat()];
  const moved = rebase(own, base);

  const target = await targetBranch(options);
  const outdated = await refuseIfProtectedHas(target, own, base);
  const drift = await withProgress("Trying the new order on a scratch branch.", () =>
    prove(target, schemaDir, [...base, ...moved]),
  );
  const renames = moved.map((one, index) => ({
    ...one,
    file: path.join(directory, fileNameOf(one, base.length + index + 1)),
  }));
  for (const { file, origin } of renames) tell(`${origin} becomes ${path.basename(file)}`);
  if (options.dryRun) return;

  for (const { file, text } of renames) writeWhole(file, text);
  for (const { file, origin } of renames) {
    if (!renames.some((other) => path.resolve(other.file) === path.resolve(origin))) rmSync(origin);
    print(shown(file));
  }
  if (drift) warn(drift);
  for (const name of outdated)
    warn(
      `Branch ${name} has the migrations in their old place. Run gelctl branch reset ${name} once it has the new files. ` +
        `For a preview, gelctl migration apply --reset --branch ${name} does both.`,
    );
}

async function ownSide({ sides }: Fork, directory: string, named: string | undefined): Promise<Migration[]> {
  const merged = named === undefined ? (await mainBranchOf(directory))?.names : undefined;
  const isOwn = ({ id, origin }: Migration): boolean =>
    named === undefined
      ? merged?.includes(path.basename(origin)) === false
      : id.startsWith(named) || path.basename(origin) === path.basename(named);
  const [own, other] = sides.filter((side) => side.some(isOwn) && (named !== undefined || side.every(isOwn)));
  if (own && !other) return own;
  const cause = named === undefined ? "Git does not tell which side is yours" : `${named} does not name one side`;
  throw usageFailure(
    `${cause}. Name the migration that is to move: ${sides.map(([first]) => first?.origin).join(" or ")}`,
  );
}

/** Gives the other Branches that have one of them. */
async function refuseIfProtectedHas({ cluster }: BranchTarget, own: Migration[], base: Migration[]): Promise<string[]> {
  const outdated: string[] = [];
  for (const branch of await branchesInSight(cluster)) {
    const { metadata, spec, status } = branch;
    const isHere = metadata.namespace === cluster.namespace;
    if (!status?.revision || base.some(({ id }) => id === status.revision)) continue;
    // It may have gone on from there, with migrations that this checkout lacks.
    const isUnknown = isHere && spec.protected && !own.some(({ id }) => id === status.revision);
    // Elsewhere it may belong to another project, so nobody logs in there. Its status has its last runs.
    const reported = [status.revision, ...(status.runs ?? []).map(({ from }) => from)].map((id) => ({ id }));
    const applied = isUnknown ? await revisionsOf({ cluster, branch }) : reported;
    const found = own.find(({ id }) => applied.some((one) => one.id === id));
    if (found && spec.protected) {
      const way = "Move the other side instead, by naming it. Nothing was changed.";
      throw new Failure(
        `Branch ${metadata.name} in namespace ${metadata.namespace} is protected, and has applied ${found.origin}. ${way}`,
      );
    }
    if (found && isHere) outdated.push(metadata.name);
  }
  return outdated;
}

/** Says how the schema files differ from the result, if they do. */
function prove(target: BranchTarget, schemaDir: string, migrations: Migration[]): Promise<string | undefined> {
  return onScratchBranch(target, migrations, async (session, pending) => {
    for (const migration of pending) {
      await applyMigration(session, migration, { more: true }).catch((error: unknown) => {
        if (!(error instanceof MigrationRejected)) throw error;
        throw new Failure(
          `The two sides conflict. ${error.message}\nNothing was changed. Delete your migration, and run gelctl migration create again.`,
        );
      });
    }
    try {
      return await findDrift(session, migrations, Schema.read(schemaDir));
    } catch (error) {
      // The merge of the schema files may not be finished.
      if (error instanceof Failure) return error.message;
      throw error;
    }
  });
}
