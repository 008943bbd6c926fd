import { randomBytes } from "node:crypto";
import { DEFAULT_TEMPLATES, RESERVED_PREFIX } from "../../crds/index.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { MigrationRejected } from "../../lib/gel/migrations/apply.ts";
import { shortId, type Migration } from "../../lib/gel/migrations/migration.ts";
import { repeatableLength } from "../../lib/gel/migrations/repeatable.ts";
import { Stalled } from "../runtime/index.ts";
import { sizeOf } from "../server/free-space.ts";
import type { Server } from "../server/server.ts";
import { takeSpare } from "../server/spares.ts";
import type { Entry } from "../server/state-table.ts";
import { copyIfItFits, takeCensus, type Census, type SparePool } from "./copy.ts";
import { collect, type Garbage } from "./garbage.ts";
import type { BranchTask } from "./managed-branch.ts";
import { directly, stepFor } from "./migrate.ts";
import { templateLength } from "./template-choice.ts";

/**
 * A template is a branch that only migrations have ever touched. Replaying a history can take many minutes, and
 * copying it takes seconds. An id stands for the whole chain before it, so a template's tip says all about it.
 * It ends before the first migration whose result must differ between branches.
 */
interface TemplateRecord {
  /** Its first migration. Work on templates with the same root takes turns. */
  root: string;
  /** Absent while it is being extended; its branch then has a valid revision, from which anyone may go on. */
  tip?: string;
  usedAt: number;
  /** What it takes on disk and what it holds, once it has its tip. */
  bytes?: number;
  census?: Census;
}

interface Template {
  name: string;
  length: number;
  entry: Entry<TemplateRecord>;
  /** No other has been used since. */
  isLatest?: boolean;
}

interface Demand {
  migrations: Migration[];
  /** How many of them each other Branch of the Instance has. */
  shared: () => Promise<number[]>;
}

const RECORDS = "template/";
const PREFIX = `${RESERVED_PREFIX}_template_`;

/**
 * Gives a branch with as many of the migrations as a template has: a spare, or else one that it makes as `scratch`.
 * The rest is replayed as usual.
 */
export async function createFromTemplate(task: BranchTask, scratch: string, demand: Demand): Promise<string> {
  const { server } = task.branch;
  const root = demand.migrations[0]?.id;
  if (root !== undefined && limitOf(server) > 0) {
    try {
      const copy = await server.withLock(lockOf(root), () => copyTemplate(task, scratch, demand));
      if (copy !== undefined) return copy;
    } catch (error) {
      // A template only saves time: without free space for one, or with a schema that Gel cannot copy, replay instead.
      if (!(error instanceof Stalled)) throw error;
      server.log.info({ cause: error.message }, "cannot use a template");
      await server.dropBranch(scratch);
    }
  }
  await server.createEmptyBranch(scratch);
  return scratch;
}

async function copyTemplate(task: BranchTask, scratch: string, demand: Demand): Promise<string | undefined> {
  const { server } = task.branch;
  const template = await prepare(task, scratch, demand);
  if (!template || template.length === 0) return undefined;
  const spare = await takeSpare(server, template.name);
  if (spare === undefined) await copyTo(server, template, scratch);
  return spare ?? scratch;
}

function copyTo(server: Server, { name, entry }: Template, to: string): Promise<void> {
  return copyIfItFits(server, { from: name, to, data: true, bytes: entry.value?.bytes, census: entry.value?.census });
}

/** Each finished template gets one spare. */
export async function templatePools(server: Server): Promise<SparePool[]> {
  return [...(await server.state.entries<TemplateRecord>(RECORDS))]
    .filter(([, { value }]) => value?.tip !== undefined)
    .map(([original, { value }]) => ({ original, spares: 1, bytes: value?.bytes, census: value?.census }));
}

/** The least recently used beyond the limit, each with the lock under which it is used. */
export async function surplusTemplates(server: Server): Promise<(Garbage & { lock: string })[]> {
  return (await newestFirst(server))
    .slice(limitOf(server))
    .map(([name, { value, remove }]) => ({ prefixes: [name], forget: remove, lock: lockOf(value?.root ?? "") }));
}

async function newestFirst(server: Server): Promise<[name: string, Entry<TemplateRecord>][]> {
  const records = [...(await server.state.entries<TemplateRecord>(RECORDS))];
  return records.sort(([, a], [, b]) => (b.value?.usedAt ?? 0) - (a.value?.usedAt ?? 0));
}

async function prepare(
  task: BranchTask,
  scratch: string,
  { migrations, shared }: Demand,
): Promise<Template | undefined> {
  const { server } = task.branch;
  const root = migrations[0]?.id ?? "";
  const repeatable = repeatableLength(migrations);
  const base = await longestPrefix(server, migrations, repeatable);
  if (repeatable === 0) return undefined;
  const baseLength = base?.length ?? 0;
  // Asked before each file, since Branches that were applied together are still arriving when the first one starts.
  const goal = async (): Promise<number> =>
    templateLength(
      repeatable,
      baseLength,
      (await shared()).map((length) => Math.min(length, repeatable)),
    );

  let template = base;
  const mayGrow = base?.entry.value?.tip !== undefined && baseLength < repeatable;
  if (!template || (mayGrow && (await goal()) > template.length)) {
    const name = PREFIX + randomBytes(6).toString("hex");
    if (base) await copyTo(server, base, scratch);
    else await server.createEmptyBranch(scratch);
    await base?.entry.save({ ...base.entry.value, root, usedAt: Date.now() });
    template = { name, length: baseLength, entry: await server.state.entry(`${RECORDS}${name}`) };
    await template.entry.save({ root, usedAt: Date.now() });
    await server.renameBranch(scratch, name);
    server.wakeInstance();
  }
  const isUnfinished = template.entry.value?.tip === undefined;
  if (isUnfinished) await extend(task, template, migrations, goal);
  await noteUse(server, template, root, migrations[template.length - 1]?.id);
  // The Instance's reconcile makes this template's spare.
  if (isUnfinished) server.wakeInstance();
  return template;
}

async function noteUse(server: Server, template: Template, root: string, tip: string | undefined): Promise<void> {
  const { name, entry, isLatest } = template;
  const known = entry.value?.tip === undefined ? undefined : entry.value;
  const bytes = known?.bytes ?? (await sizeOf(server, name));
  // A copy meets the refusal again, and says what it means.
  const census =
    known?.census ??
    (await takeCensus(server, name).catch((error: unknown) => {
      if (!isRejection(error)) throw error;
      return undefined;
    }));
  server.leave(name);
  // The time only orders the templates, so a fleet that uses one of them need not write it again and again.
  await entry.save({ root, tip, usedAt: known && isLatest ? known.usedAt : Date.now(), bytes, census });
}

async function extend(
  task: BranchTask,
  template: Template,
  migrations: Migration[],
  goal: () => Promise<number>,
): Promise<void> {
  const { server } = task.branch;
  for (const migration of migrations.slice(template.length)) {
    if (template.length >= (await goal())) break;
    task.report(
      `Replaying migration ${template.length + 1} of ${migrations.length}, ${shortId(migration.id)}, in a template.`,
    );
    try {
      await directly(server, template.name)(stepFor(migration, true));
    } catch (error) {
      // The branch starts from what did apply, and reports the failure when it gets there itself.
      if (error instanceof MigrationRejected) break;
      throw error;
    }
    template.length++;
  }
}

/** Drops any that goes beyond the `repeatable` migrations, as those of version 0.1 can. Its spare goes with it. */
async function longestPrefix(
  server: Server,
  migrations: Migration[],
  repeatable: number,
): Promise<Template | undefined> {
  const existing = new Set((await server.branches((name) => name.startsWith(PREFIX))).map(({ name }) => name));
  const candidates: Template[] = [];
  for (const [index, [name, entry]] of (await newestFirst(server)).entries()) {
    if (entry.value?.root !== migrations[0]?.id) continue;
    if (!existing.has(name)) {
      await entry.remove();
      continue;
    }
    const tip = entry.value?.tip ?? (await server.revisionsOf(name)).at(-1)?.id;
    const length = migrations.findIndex(({ id }) => id === tip) + 1;
    if (length > repeatable) {
      if (await collect(server, { prefixes: [name], forget: entry.remove })) server.wakeInstance();
    } else if (length > 0 || tip === undefined) candidates.push({ name, length, entry, isLatest: index === 0 });
  }
  return candidates.sort((a, b) => b.length - a.length)[0];
}

function limitOf(server: Server): number {
  return server.access.instance.spec.branchTemplates ?? DEFAULT_TEMPLATES;
}

function lockOf(root: string): string {
  return `templates/${root}`;
}
