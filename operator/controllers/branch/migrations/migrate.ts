import type { Branch, MigrationRun } from "../../../../crds/schemas/branch.ts";
import { explain, isRejection } from "../../../../lib/gel/errors.ts";
import { readRevisions } from "../../../../lib/gel/migrations/applied.ts";
import { INITIAL, shortId, type Migration } from "../../../../lib/gel/migrations/migration.ts";
import type { HistoryPlan } from "../../../../lib/gel/migrations/plan.ts";
import { keepFullError, reportedRuns } from "../../../provision/full-error.ts";
import type { BranchRecord, ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled, type NotReady } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import { Superseded } from "../../../runtime/tasks.ts";
import { startTask, type BranchTask } from "../task.ts";
import * as gel from "../../../../lib/gel/migrations/apply.ts";

export type Advance = HistoryPlan & { kind: "behind" | "squashed" };

const RUNS_KEPT = 5;

export function startMigrating(pass: Pass<Branch>, branch: ManagedBranch, plan: Advance): NotReady {
  const { revision: from = INITIAL, applied = 0, targetRevision = "" } = pass.status;
  const before = plan.kind === "squashed" ? plan.rewrite.length : applied;
  const total = before + plan.pending.length;
  return startTask(pass, branch, {
    reason: "Migrating",
    message:
      plan.kind === "squashed" ? "Moving to the squashed history." : `Applying ${plan.pending.length} migrations.`,
    goal: targetRevision,
    run: async (task) => {
      const run: MigrationRun = { from, to: from, started: new Date().toISOString(), seconds: 0 };
      try {
        await carryOut(task, branch.name, plan, (done, revision) => {
          run.to = revision ?? run.to;
          const next = plan.pending[done];
          const status = {
            revision: run.to === INITIAL ? undefined : run.to,
            applied: before + done,
            pending: total - before - done,
          };
          if (next) task.report(`Applying migration ${before + done + 1} of ${total}, ${shortId(next.id)}.`, status);
        });
      } catch (error) {
        if (!(error instanceof Superseded)) run.error = explain(error).slice(0, 500);
        if (!(error instanceof gel.MigrationRejected)) throw error;
        throw failed(error, run.to, await keepFullError(task.branch, error.place, error.refusal));
      } finally {
        await recordRun(pass, task.branch, run).catch(() => undefined);
      }
    },
  });
}

/** Applies a plan to a branch: the real one, or a rehearsal's copy. `reached` hears how many pending ones are done. */
export async function carryOut(
  task: BranchTask,
  target: string,
  plan: Advance,
  reached: (done: number, revision: string | undefined) => void,
): Promise<void> {
  const { server } = task.branch;
  if (plan.kind === "squashed")
    await task.compile(async () => gel.applySquash(await server.on(target), plan.fixup, plan.rewrite));
  reached(0, plan.kind === "squashed" ? plan.rewrite.at(-1)?.id : undefined);

  for (const [index, migration] of plan.pending.entries()) {
    const more = index + 1 < plan.pending.length;
    await task.compile(async () => {
      const session = await server.on(target);
      await server.context.metrics.timeMigration(() => gel.applyMigration(session, migration, { more }));
    });
    reached(index + 1, migration.id);
  }
}

/** Completes the history of a replacement, before it is swapped in. */
export async function replayRest(task: BranchTask, scratch: string, migrations: Migration[]): Promise<void> {
  const pending = migrations.slice((await readRevisions(await task.branch.server.on(scratch))).length);
  const report = (done: number): void =>
    task.report(`Replayed ${done} of ${pending.length} migrations in the replacement.`);
  await carryOut(task, scratch, { kind: "behind", pending }, report).catch(async (error: unknown) => {
    if (!(error instanceof gel.MigrationRejected)) throw error;
    const more = await keepFullError(task.branch, error.place, error.refusal);
    throw new Stalled("MigrationFailed", `${error.message}${more}. The branch has not been reset.`);
  });
}

export async function buildPendingIndexes(pass: Pass<Branch>, branch: ManagedBranch): Promise<void> {
  const indexes = branch.server.major >= 7 ? await gel.listPendingIndexes(await branch.session()) : [];
  if (indexes.length === 0) return;
  throw startTask(pass, branch, {
    reason: "Migrating",
    message: `Building ${indexes.length} indexes, without blocking writes.`,
    goal: indexes.map(({ id }) => id).join(),
    run: async (task) => {
      for (const index of indexes) {
        task.stopIfChanged();
        await gel.buildIndex(await task.branch.session(), index).catch(async (error: unknown) => {
          if (!isRejection(error)) throw error;
          const place = `Cannot build the index on ${index.expr ?? index.id}`;
          const more = await keepFullError(task.branch, place, error);
          throw new Stalled("MigrationFailed", `${place}: ${explain(error)}${more}`);
        });
      }
    },
  });
}

function failed(error: gel.MigrationRejected, reached: string, more: string): Stalled {
  const state = reached === INITIAL ? "Nothing has been applied." : `The branch stays at ${shortId(reached)}.`;
  return new Stalled("MigrationFailed", `${error.message}${more}. ${state}`);
}

async function recordRun(pass: Pass<Branch>, branch: ManagedBranch, run: MigrationRun): Promise<void> {
  if (run.to === run.from && run.error === undefined) return;
  const seconds = Math.round((Date.now() - Date.parse(run.started)) / 100) / 10;
  // A failure that repeats must not push the runs that did something out of the list.
  const earlier = (reportedRuns(branch.record) ?? []).filter(
    (old, index) => index > 0 || old.from !== old.to || old.error !== run.error,
  );
  const record: Partial<BranchRecord> = {
    runs: [{ ...run, seconds }, ...earlier].slice(0, RUNS_KEPT),
    runErrorsAreRedacted: true,
    ...(run.error === undefined && { fullError: undefined }),
  };
  await branch.update(record);
  if (run.to !== run.from)
    await pass.event("Normal", "Migrated", `Migrated from ${shortId(run.from)} to ${shortId(run.to)} in ${seconds} s.`);
}
