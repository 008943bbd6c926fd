import { isComplete } from "../../../crds/helpers/backup-status.ts";
import { BACKUPS } from "../../../crds/constants/kinds.ts";
import { explain } from "../../../lib/gel/errors.ts";
import { destructiveSteps } from "../../../lib/gel/migrations/destructive.ts";
import { Draft, isFill, rolledBack } from "../../../lib/gel/migrations/draft.ts";
import { upTo } from "../../../lib/gel/migrations/history.ts";
import { composeMigration, INITIAL, shortId, type Migration } from "../../../lib/gel/migrations/migration.ts";
import { answerFrom, CannotUndo, draftUndo, type Answer } from "../../../lib/gel/migrations/undo.ts";
import { unlessForbidden } from "../../cluster/cluster.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { targetBranch, type BranchTarget } from "../../cluster/objects/target.ts";
import { EXIT, Failure } from "../../failure.ts";
import { shown } from "../../files.ts";
import type { SchemaDirOptions, TargetOptions } from "../../options.ts";
import { changedBy, findEarlierSchema, writeSchema, type SchemaTexts } from "../../project/earlier-schema.ts";
import { uncommittedIn } from "../../project/git.ts";
import { askDuring } from "../../project/interview.ts";
import { schemaDirOf } from "../../project/manifest.ts";
import { readLocalHistory, writeMigration } from "../../project/migration-files.ts";
import { Schema } from "../../project/schema-files.ts";
import { listSome } from "../../suggest.ts";
import { counted, print, problem, tell, warn } from "../../terminal/messages.ts";
import { withProgress } from "../../terminal/progress.ts";
import { canAsk } from "../../terminal/prompt.ts";

interface Options extends TargetOptions, SchemaDirOptions {
  to?: string;
  value?: [property: string, expression: string][];
  nonInteractive?: boolean;
  dryRun?: boolean;
}

export async function run(options: Options): Promise<void> {
  const schemaDir = schemaDirOf(options);
  const { migrations, directory } = readLocalHistory(schemaDir);
  const kept =
    options.to === INITIAL ? [] : options.to === undefined ? migrations.slice(0, -1) : upTo(migrations, options.to);
  const reverted = migrations.slice(kept.length);
  const tip = reverted.at(-1);
  if (!tip) {
    const why =
      migrations.length === 0 ? `${shown(directory)} has no migrations` : `${options.to ?? ""} is the last migration`;
    throw new Failure(`There is nothing to revert: ${why}.`, EXIT.noChanges);
  }

  if (kept.length === 0 && options.to !== INITIAL) {
    const problem = `${shortId(tip.id)} is the only migration, as after a squash, so its revert would drop every type`;
    throw new Failure(`${problem}. If you mean that, add --to ${INITIAL}.`);
  }

  const target = await targetBranch(options);
  using session = await openBranch(target, "admin");
  const { texts, statements } = await rolledBack(session, async () => {
    const found = await withProgress("Compiling the history.", () =>
      findEarlierSchema(session, schemaDir, kept, reverted),
    );
    if (!options.dryRun) await refuseToOverwrite(schemaDir, found);
    const draft = await Draft.start(session, Schema.of(found).sdl);
    return { texts: found, statements: await draftUndo(draft, reverted, answersFor(draft, options)) };
  }).catch((error: unknown) => {
    throw error instanceof CannotUndo
      ? new Failure(`Nothing was written: ${error.message}. Revert fewer migrations at a time.`)
      : error;
  });
  if (statements.length === 0) {
    throw new Failure(
      "There is nothing to revert: the schema is the same as then. Changes to rows come back only from a backup.",
      EXIT.noChanges,
    );
  }

  const undo = composeMigration(tip.id, statements.join("\n"), "The new migration");
  const losses = destructiveSteps([...migrations, undo]);
  for (const step of losses.at(-1) ?? []) warn(`The revert ${step}.`);
  await warnOfWhatIsGone(target, migrations, losses.slice(0, -1), kept.length);
  const files = listSome(changedBy(schemaDir, texts));
  if (options.dryRun) {
    print(undo.text.trimEnd());
    tell(`Nothing was written. Without --dry-run, this also changes ${files}.`);
    return;
  }
  print(shown(writeMigration(directory, undo, migrations.length + 1)));
  writeSchema(schemaDir, texts);
  tell(
    `Migration ${shortId(undo.id)} takes the schema back over ${counted(reverted.length, "migration")}. It has changed ${files} to match. Commit both.`,
  );
}

async function refuseToOverwrite(schemaDir: string, texts: SchemaTexts): Promise<void> {
  const uncommitted = await uncommittedIn(schemaDir);
  const edited = changedBy(schemaDir, texts).filter((name) => uncommitted.includes(name));
  if (edited.length > 0)
    throw new Failure(`A revert would overwrite uncommitted edits in ${listSome(edited)}. Commit or stash them first.`);
}

function answersFor(draft: Draft, { value = [], nonInteractive }: Options): Answer {
  return async (input, refusal) => {
    const [, pointer, type = ""] = /(?:property|link) '(.+?)' of .*'(.+?)'/.exec(input.prompt) ?? [];
    const subject = `${type.replace(/^default::/, "")}.${pointer ?? input.pointer_name ?? ""}`;
    const given = value.find(([name]) => name.replace(/^default::/, "") === subject)?.[1];
    const obvious = answerFrom(given, input);
    if (obvious !== undefined && !refusal) return obvious;
    if (nonInteractive || !canAsk()) {
      const cause = refusal
        ? `The server refuses the value for ${subject}: ${explain(refusal)}.`
        : `The revert needs a value for ${subject}, for the rows that have none.`;
      const kind = isFill(input) ? "one" : `one that reads .${input.pointer_name ?? ""}`;
      throw new Failure(`${cause} Give ${kind} with --value "${subject}=<expression>". Nothing was written.`);
    }
    if (refusal) problem(explain(refusal));
    tell(input.prompt);
    return askDuring(draft, `${subject}>`);
  };
}

async function warnOfWhatIsGone(
  { cluster }: BranchTarget,
  migrations: Migration[],
  losses: string[][],
  kept: number,
): Promise<void> {
  const backups = (await unlessForbidden(cluster.list(BACKUPS)))?.filter(isComplete) ?? [];
  backups.sort((a, b) => (a.status.taken ?? "").localeCompare(b.status.taken ?? ""));
  for (const [index, { id }] of migrations.entries()) {
    if (index < kept || !losses[index]?.length) continue;
    const before = new Set(migrations.slice(0, index).map((one) => one.id));
    const newest = new Map(
      backups
        .filter(({ status }) => before.has(status.revision ?? ""))
        .map((one) => [`branch ${one.status.name ?? ""} of Instance ${one.status.instance ?? ""}`, one.metadata.name]),
    );
    const names = [...newest].map(([branch, name]) => `${name} for ${branch}`);
    const way =
      names.length > 0
        ? `The last Backup from before it is ${listSome(names)}.`
        : `Namespace ${cluster.namespace} has no Backup from before it.`;
    warn(`Migration ${shortId(id)} ${losses[index].join(", and ")}. The revert cannot bring that data back. ${way}`);
  }
}
