import { isPreview } from "../../../crds/helpers/previews.ts";
import { migrationSourceOf } from "../../../crds/helpers/sources.ts";
import { hasDevelopmentRevisions } from "../../../lib/gel/migrations/development.ts";
import { upTo, type SourceFile } from "../../../lib/gel/migrations/history.ts";
import type { Migration } from "../../../lib/gel/migrations/migration.ts";
import { assess, planHistory, type Revision } from "../../../lib/gel/migrations/plan.ts";
import { isReady } from "../../../lib/kube/conditions.ts";
import { askForReset } from "../../cluster/branches/reset.ts";
import { adviceOnMismatch } from "../../cluster/migrations/advice.ts";
import { handOver, otherSourceOf, storeMigrations } from "../../cluster/migrations/hand-over.ts";
import { describeStanding, revisionsOf } from "../../cluster/migrations/history.ts";
import { targetBranch, type BranchTarget } from "../../cluster/objects/target.ts";
import { Failure, usageFailure } from "../../failure.ts";
import type { ConfirmOptions, HookOptions, SchemaDirOptions, WaitOptions } from "../../options.ts";
import { develop } from "../../project/develop.ts";
import { commitOf } from "../../project/git.ts";
import { Hooks } from "../../project/hooks.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { readLocalHistory, requireMigrations } from "../../project/migration-files.ts";
import { indent, print, tell } from "../../terminal/messages.ts";
import { describePlan } from "../../terminal/plan.ts";
import { confirm } from "../../terminal/prompt.ts";
import { describeReset } from "../branch/reset.ts";

interface Options extends HookOptions, SchemaDirOptions, WaitOptions, ConfirmOptions {
  toRevision?: string;
  allowUnsafe?: boolean;
  reset?: boolean;
}

export async function run(options: Options): Promise<void> {
  await applyMigrations(await targetBranch(options), schemaDirOf(options), Hooks.for(options), options);
}

export async function applyMigrations(
  target: BranchTarget,
  schemaDir: string,
  hooks: Hooks,
  options: Options,
): Promise<void> {
  const { branch } = target;
  const history = requireMigrations(readLocalHistory(schemaDir));
  const wanted = upTo(history.migrations, options.toRevision);
  const pin = options.toRevision === undefined ? undefined : wanted.at(-1)?.id;
  if (options.reset) return rebuild(target, history.files, pin, hooks, options);

  const applied = await appliedTo(target, history.migrations);
  const hasSource = migrationSourceOf(branch) !== undefined;
  if (!hasSource && hasDevelopmentRevisions(applied)) {
    if (options.toRevision !== undefined)
      throw usageFailure("After watch --migrate, a branch follows all the files. Leave out --to-revision.");
    tell(`Branch ${branch.metadata.name} has changes from watch --migrate, so it stays a development branch.`);
    return develop(target, schemaDir, hooks, options);
  }

  const plan = planHistory(applied, wanted, history.fixups);
  const standing = describeStanding(plan, branch.metadata.name, "the files");
  if (plan.kind === "ahead" && options.toRevision !== undefined) {
    tell("The branch has that revision already. Migrations are never undone.");
    return;
  }
  if (plan.kind === "ahead" || plan.kind === "diverged") {
    throw new Failure(`${standing} ${adviceOnMismatch(target, plan)}`);
  }
  const replaced = otherSourceOf(target);
  // A Branch that is stuck on a file which has since been taken back needs the present files.
  if (plan.kind === "current" && (isReady(branch) || replaced !== undefined || !hasSource)) {
    (options.dryRun ? print : tell)(standing);
    return;
  }

  // A first run has no rows to lose.
  const steps = assess(plan, wanted).map((step) => (applied.length > 0 ? step : { revision: step.revision }));
  const notes = [
    standing,
    indent(describePlan(steps)),
    replaced && `It then takes these files, in place of ${replaced}.`,
  ];
  const words = notes.filter(Boolean).join("\n");
  if (options.dryRun) {
    print(words);
    return;
  }
  // The operator asks for approval where rows are at stake.
  if (replaced === undefined) tell(words);
  else await confirm(options, words);
  const commit = await commitOf(schemaDir);
  await hooks.around("migration.apply", target, () => handOver(target, history.files, pin, { ...options, commit }));
}

/** A reset alone would apply the Branch's present migrations again, so the files change in the same write. */
async function rebuild(
  target: BranchTarget,
  files: SourceFile[],
  pin: string | undefined,
  hooks: Hooks,
  options: Options,
): Promise<void> {
  const { cluster, branch } = target;
  if (!isPreview(branch)) {
    throw new Failure(
      `Branch ${branch.metadata.name} is no preview, so --reset does not rebuild it. Make one: gelctl branch switch --create NAME --empty --ttl 7d`,
    );
  }
  const replaced = otherSourceOf(target);
  const words = `${describeReset(branch, {})} It then takes these files${replaced ? `, in place of ${replaced}` : ""}.`;
  if (options.dryRun) {
    print(words);
    return;
  }
  await confirm(options, words);
  await hooks.around("migration.apply", target, async () =>
    askForReset(cluster, branch, options, {}, await storeMigrations(target, files, pin)),
  );
}

/** An id stands for its whole history, so the status is enough wherever the operator applies the migrations. */
async function appliedTo(target: BranchTarget, migrations: Migration[]): Promise<Revision[]> {
  const { status } = target.branch;
  if (status?.applied === undefined) return [];
  const known = migrationSourceOf(target.branch) && migrations[status.applied - 1]?.id === status.revision;
  return known ? migrations.slice(0, status.applied) : revisionsOf(target);
}
