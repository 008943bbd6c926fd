import { setFlagsFromString } from "node:v8";
import { secondsSince } from "../../../crds/helpers/journal.ts";
import { explain, isRejection } from "../../../lib/gel/errors.ts";
import { findConflicts } from "../../../lib/gel/row-restore/conflicts.ts";
import { effectsOf } from "../../../lib/gel/row-restore/effects.ts";
import { planRestore, type Choice, type Plan, type Sides } from "../../../lib/gel/row-restore/plan.ts";
import { readSchema, type Schema } from "../../../lib/gel/row-restore/schema.ts";
import { CannotRestore, writeRows, type Differences } from "../../../lib/gel/row-restore/write.ts";
import { addToJournal } from "../../cluster/branches/journal.ts";
import { confirmFor } from "../../cluster/branches/protection.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { whoAmI } from "../../cluster/objects/stamp.ts";
import { chosenBranch, type BranchTarget } from "../../cluster/objects/target.ts";
import { Failure, usageFailure } from "../../failure.ts";
import type { ReplaceOptions, TargetOptions } from "../../options.ts";
import { suggest } from "../../suggest.ts";
import { counted, print, tell, warn } from "../../terminal/messages.ts";
import { withSource, type SourceOptions } from "./source.ts";
import { countsByType, describeConflicts, describeSchemaChanges, listed } from "./summary.ts";

interface Options extends TargetOptions, ReplaceOptions, SourceOptions, Partial<Choice> {}

type Schemas = Record<keyof Sides, Schema>;

export async function run(options: Options): Promise<void> {
  const { type, filter, overwrite, backup, from, at } = options;
  if (type === undefined) throw usageFailure("Say with --type which objects to put back.");
  if ((backup ?? from ?? at) === undefined) throw usageFailure("Say where they are: --backup, --from or --at.");
  // V8 otherwise lets the batches that are done with grow to several times what is in use.
  setFlagsFromString("--optimize-for-size");
  const target = await chosenBranch(options, options.branch);
  // Before a copy, which can take minutes.
  const schema = await schemaOf(target);
  const choice = { type: resolveType(schema, type), filter, overwrite };

  await withSource(target, options, async (source) => {
    const schemas = { branch: schema, source: await schemaOf(source) };
    if (!schemas.source.has(choice.type)) throw new Failure(`The source has no type ${choice.type}.`);
    const plan = await onSides(source, target, schemas, (sides) => makePlan(sides, choice));
    if (!plan || options.dryRun) return;

    const { name } = target.branch.metadata;
    await confirmFor([target.branch], options, `This writes these objects to Branch ${name}, in one transaction.`);
    const time = new Date().toISOString();
    // The server closes sessions that were idle during the question.
    report(plan, await onSides(source, target, schemas, (sides) => writeRows(sides, plan).catch(refuseWrite)));

    const objects = `${counted(plan.missing.size + plan.changed.size, "object")} for ${choice.type}`;
    const entry = { time, seconds: secondsSince(time), source: `${objects}, from ${backup ?? from ?? at ?? ""}` };
    await addToJournal(target, { kind: "rows", ...entry, unverified: await whoAmI(target.cluster) }).catch(
      (error: unknown) => warn(`This is missing from the branch's history: ${explain(error)}`),
    );
  });
}

async function schemaOf(target: BranchTarget): Promise<Schema> {
  using session = await openBranch(target, "admin");
  return await readSchema(session);
}

function resolveType(schema: Schema, given: string): string {
  const found = [given, `default::${given}`].find((name) => schema.has(name));
  if (found !== undefined) return found;
  const known = [...schema.keys()].map((name) => name.replace(/^default::/, ""));
  throw usageFailure(`The branch has no type ${given}. ${suggest(given, known)}`.trim());
}

async function onSides<T>(
  from: BranchTarget,
  to: BranchTarget,
  schemas: Schemas,
  work: (sides: Sides) => Promise<T>,
): Promise<T> {
  using source = await openBranch(from, "admin");
  using branch = await openBranch(to, "admin");
  return await work({
    source: { session: source, schema: schemas.source },
    branch: { session: branch, schema: schemas.branch },
  });
}

/** Shows it, and gives it if there is anything to write. */
async function makePlan(sides: Sides, choice: Choice): Promise<Plan | undefined> {
  const plan = await planRestore(sides, choice).catch((error: unknown) => {
    throw isRejection(error) ? new Failure(`The objects cannot be chosen: ${explain(error)}`) : error;
  });
  if (plan.schemaChanges.length > 0) throw new Failure(describeSchemaChanges(plan.schemaChanges));
  if (plan.missing.size + plan.changed.size === 0) {
    const more = plan.selected > 0 && !choice.overwrite ? " To reset those that have changed, add --overwrite." : "";
    tell(`The source has ${counted(plan.selected, "such object")}, and the branch lacks none of them.${more}`);
    return undefined;
  }
  print(countsByType(plan));
  const conflicts = await findConflicts(sides, plan);
  if (conflicts.length > 0) throw new Failure(describeConflicts(conflicts));

  if (plan.absent.size > 0) {
    const way = "Put those back too, now or later, and the links return with them.";
    warn(`Links to ${counted(plan.absent.size, "other deleted object")} are left out. ${way}`);
  }
  for (const link of plan.unlinkable) warn(`${link} is read-only, so it does not get its lost targets back.`);
  const effects = effectsOf(sides.branch, plan);
  if (effects.length > 0) tell(`These triggers and rewrites run on the writes:\n${listed(effects)}`);
  return plan;
}

function refuseWrite(error: unknown): never {
  if (!(error instanceof CannotRestore) && !isRejection(error)) throw error;
  throw new Failure(`${explain(error)}. Nothing was changed.`);
}

function report({ missing, changed }: Plan, differences: Differences): void {
  const reset = changed.size > 0 ? `, and reset ${changed.size}` : "";
  const done = `Put back ${counted(missing.size, "object")}${reset}.`;
  tell(differences.size === 0 ? `${done} They equal the source's.` : done);
  const lines = [...differences].map(([pointer, count]) => `${pointer}, in ${counted(count, "object")}`);
  if (lines.length > 0) warn(`These differ from the source, as after a rewrite or a trigger:\n${listed(lines)}`);
}
