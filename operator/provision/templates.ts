import { randomBytes } from "node:crypto";
import { DEFAULT_TEMPLATES, RESERVED_PREFIX } from "../../crds/index.ts";
import { MigrationRejected } from "../../lib/gel/migrations/apply.ts";
import { shortId, type Migration } from "../../lib/gel/migrations/migration.ts";
import { repeatableLength } from "../../lib/gel/migrations/repeatable.ts";
import { Stalled } from "../runtime/index.ts";
import { sizeOf } from "../server/free-space.ts";
import type { Server } from "../server/server.ts";
import { takeSpare } from "../server/spares.ts";
import type { Entry } from "../server/state-table.ts";
import { hasTurns } from "../server/turns.ts";
import { copyIfItFits } from "./copy.ts";
import type { BranchTask } from "./managed-branch.ts";
import { directly, stepFor } from "./migrate.ts";
import type { Stock } from "./stock.ts";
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
  /** What it takes on disk, once it has its tip. */
  bytes?: number;
}

interface Template {
  name: string;
  length: number;
  entry: Entry<TemplateRecord>;
}

interface Demand {
  migrations: Migration[];
  /** How many of them each other Branch of the Instance has. */
  shared: () => Promise<number[]>;
}

const RECORDS = "template/";
const PREFIX = `${RESERVED_PREFIX}_template_`;

/** Makes `scratch` with as many of the migrations as a template can give it. The rest is replayed as usual. */
export async function createFromTemplate(task: BranchTask, scratch: string, demand: Demand): Promise<void> {
  const { server } = task.branch;
  const root = demand.migrations[0]?.id;
  if (root !== undefined && limitOf(server) > 0) {
    try {
      const copied = await server.withSemaphore(semaphoreOf(root), async () => {
        const template = await prepare(task, scratch, demand);
        if (!template || template.length === 0) return false;
        const { name: from, entry } = template;
        if (!(await takeSpare(server, from, scratch)))
          await copyIfItFits(server, { from, to: scratch, data: true, bytes: entry.value?.bytes });
        return true;
      });
      if (copied) return;
    } catch (error) {
      // A template only saves time: without free space for one, or with a schema that Gel cannot copy, replay instead.
      if (!(error instanceof Stalled)) throw error;
      server.log.info({ cause: error.message }, "cannot use a template");
      await server.dropBranch(scratch);
    }
  }
  await server.createEmptyBranch(scratch);
}

/** Each finished template gets one spare. */
export async function templateStocks(server: Server): Promise<Stock[]> {
  return [...(await server.state.entries<TemplateRecord>(RECORDS))]
    .filter(([, { value }]) => value?.tip !== undefined)
    .map(([original, { value }]) => ({ original, spares: 1, bytes: value?.bytes }));
}

/** Drops the least recently used templates beyond the limit. */
export async function evictTemplates(server: Server): Promise<void> {
  const records = [...(await server.state.entries<TemplateRecord>(RECORDS))];
  const newestFirst = records.sort(([, a], [, b]) => (b.value?.usedAt ?? 0) - (a.value?.usedAt ?? 0));
  for (const [name, entry] of newestFirst.slice(limitOf(server))) {
    const semaphore = semaphoreOf(entry.value?.root ?? "");
    if (server.isSemaphoreHeld(semaphore) || hasTurns(server, name)) continue;
    await server.withSemaphore(semaphore, async () => {
      await server.dropBranch(name);
      await entry.remove();
    });
  }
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
  if (!template || (template.entry.value?.tip !== undefined && (await goal()) > template.length)) {
    const name = PREFIX + randomBytes(6).toString("hex");
    if (base) await copyIfItFits(server, { from: base.name, to: scratch, data: true });
    else await server.createEmptyBranch(scratch);
    await base?.entry.save({ ...base.entry.value, root, usedAt: Date.now() });
    template = { name, length: baseLength, entry: await server.state.entry(`${RECORDS}${name}`) };
    await template.entry.save({ root, usedAt: Date.now() });
    await server.renameBranch(scratch, name);
    server.wakeInstance();
  }
  const isUnfinished = template.entry.value?.tip === undefined;
  if (isUnfinished) await extend(task, template, migrations, goal);
  const bytes = template.entry.value?.bytes ?? (await sizeOf(server, template.name));
  server.leave(template.name);
  await template.entry.save({ root, tip: migrations[template.length - 1]?.id, usedAt: Date.now(), bytes });
  // The Instance's reconcile makes this template's spare.
  if (isUnfinished) server.wakeInstance();
  return template;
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
  const existing = new Set((await server.branches()).map(({ name }) => name));
  const candidates: Template[] = [];
  for (const [name, entry] of await server.state.entries<TemplateRecord>(RECORDS)) {
    if (entry.value?.root !== migrations[0]?.id) continue;
    if (!existing.has(name)) {
      await entry.remove();
      continue;
    }
    const tip = entry.value?.tip ?? (await server.revisionsOf(name)).at(-1)?.id;
    const length = migrations.findIndex(({ id }) => id === tip) + 1;
    if (length > repeatable) {
      if (hasTurns(server, name)) continue;
      await server.dropBranch(name);
      await entry.remove();
      server.wakeInstance();
    } else if (length > 0 || tip === undefined) candidates.push({ name, length, entry });
  }
  return candidates.sort((a, b) => b.length - a.length)[0];
}

function limitOf(server: Server): number {
  return server.access.instance.spec.branchTemplates ?? DEFAULT_TEMPLATES;
}

function semaphoreOf(root: string): string {
  return `templates/${root}`;
}
