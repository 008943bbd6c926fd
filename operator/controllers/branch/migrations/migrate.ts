import { secondsSince, type Branch, type JournalEntry, type MigrationRun } from "../../../../crds/index.ts";
import { detailsOf, explain, isRejection } from "../../../../lib/gel/errors.ts";
import * as gel from "../../../../lib/gel/migrations/apply.ts";
import { INITIAL, shortId } from "../../../../lib/gel/migrations/migration.ts";
import { stepsOf } from "../../../../lib/gel/migrations/plan.ts";
import { keepFullError } from "../../../provision/full-error.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import { carryOut, directly, type GuardFor, type Runner } from "../../../provision/migrate.ts";
import { Stalled, Superseded, type NotReady, type Scope } from "../../../runtime/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";
import { requesterOfMigrations } from "../requester.ts";
import { workOn } from "../task.ts";
import { backupFor } from "./backup-gate.ts";
import { liveRunner, runLive } from "./live.ts";
import { afterGuard } from "./losses.ts";
import type { Proposal } from "./proposal.ts";

const RUNS_KEPT = 5;
const BUILD_ANEW = "Gel cannot repeat a build, so drop the index in a migration, and create it again in the next.";

export function startMigrating(
  scope: BranchScope,
  branch: ManagedBranch,
  proposal: Proposal,
  { isBlank, guardFor, source }: { isBlank?: boolean; guardFor?: GuardFor; source: string },
): NotReady {
  const { revision: from = INITIAL, applied, target, plan } = proposal;
  const before = plan.kind === "squashed" ? plan.rewrite.length : applied;
  const total = before + plan.pending.length;
  return scope.task.start(
    workOn(branch, {
      reason: "Migrating",
      message:
        plan.kind === "squashed" ? "Moving to the squashed history." : `Applying ${plan.pending.length} migrations.`,
      goal: target,
      run: async (task) => {
        const coming = [...(plan.kind === "squashed" ? plan.rewrite.slice(-1) : []), ...stepsOf(plan)];
        await task.branch.update({ accountedFor: [from, ...coming.map(({ id }) => id)] });
        const facts = {
          source: `from ${source}`,
          backup: backupFor(task.branch, target),
          unverified: await requesterOfMigrations(scope),
        };
        const run: MigrationRun = { from, to: from, started: new Date().toISOString(), seconds: 0 };
        let current = plan.kind === "squashed" ? plan.fixup : undefined;
        try {
          const runner = isBlank ? directly(task.branch.server, branch.name) : liveRunner(scope.object, task);
          const reached = (done: number, revision: string | undefined): void => {
            run.to = revision ?? run.to;
            const next = plan.pending[done];
            current = next;
            const status = {
              revision: run.to === INITIAL ? undefined : run.to,
              applied: before + done,
              pending: total - before - done,
            };
            if (next) task.report(`Applying migration ${before + done + 1} of ${total}, ${shortId(next.id)}.`, status);
          };
          await carryOut(plan, withJournal(runner, task.branch, facts), reached, guardFor);
        } catch (error) {
          if (!(error instanceof Superseded)) run.error = explain(error).slice(0, 500);
          if (!(error instanceof gel.MigrationRejected)) throw await afterGuard(task.branch, current?.id ?? "", error);
          throw failed(error, run.to, await keepFullError(task.branch, error.place, error.refusal));
        } finally {
          await recordRun(scope, task.branch, run).catch(() => undefined);
        }
      },
    }),
  );
}

/** The entry is written first too, so that no migration is missing from the journal after the operator was killed. */
function withJournal(runner: Runner, branch: ManagedBranch, facts: Partial<JournalEntry>): Runner {
  return async (step) => {
    const time = new Date().toISOString();
    const write = (end: Partial<JournalEntry>): Promise<void> =>
      branch.journal([branch.record.id, step.id], { ...facts, kind: "migration", time, revision: step.id, ...end });
    const end = (error?: string): Promise<void> => write({ seconds: secondsSince(time), error }).catch(() => undefined);
    await write({});
    await runner(step).catch(async (error: unknown) => {
      await end(error instanceof Superseded ? "It was no longer asked for." : explain(error).slice(0, 500));
      throw error;
    });
    await end();
  };
}

export async function buildPendingIndexes(scope: BranchScope, branch: ManagedBranch): Promise<void> {
  const indexes = branch.server.major >= 7 ? await gel.listPendingIndexes(await branch.session()) : [];
  if (indexes.length === 0) return;
  throw scope.task.start(
    workOn(branch, {
      reason: "Migrating",
      message: `Building ${indexes.length} indexes, without blocking writes.`,
      goal: indexes.map(({ id }) => id).join(),
      run: async (task) => {
        for (const index of indexes) {
          task.stopIfChanged();
          const place = `Cannot build the index on ${index.expr ?? index.id}`;
          if (await gel.hasUnfinishedBuild(await task.branch.session(), index))
            throw new Stalled("MigrationFailed", `${place}: its build has failed or was cut off. ${BUILD_ANEW}`);
          await runLive(scope.object, task, {
            title: "An index build",
            run: (session) => gel.buildIndex(session, index),
            isDone: async (session) => !(await gel.listPendingIndexes(session)).some(({ id }) => id === index.id),
          }).catch(async (error: unknown) => {
            if (!isRejection(error)) throw error;
            const more = await keepFullError(task.branch, place, error);
            throw new Stalled("MigrationFailed", `${place}: ${explain(error)}${more}. ${BUILD_ANEW}`);
          });
        }
      },
    }),
  );
}

function failed(error: gel.MigrationRejected, reached: string, more: string): Stalled {
  const state = reached === INITIAL ? "Nothing has been applied." : `The branch stays at ${shortId(reached)}.`;
  return new Stalled("MigrationFailed", `${error.message}${more}. ${state}${extensionAdvice(error.refusal)}`);
}

/** The server's words are about an extension and a role of Postgres, of which a migration says nothing. */
function extensionAdvice(refusal: unknown): string {
  const { message } = detailsOf(refusal);
  const missing = /could not find extension satisfying ([^:]+):/.exec(message)?.[1];
  if (missing)
    return ` Postgres needs its extension ${missing}. Install that, or with postgres.managed set imageName to an image that has it.`;
  const forbidden = /permission denied to create extension "(\w+)"/.exec(message)?.[1];
  const way = "Give the role in the DSN SUPERUSER, or use postgres.managed.";
  return forbidden ? ` Gel's role in Postgres may not create the extension ${forbidden}. ${way}` : "";
}

async function recordRun(scope: Scope<Branch>, branch: ManagedBranch, run: MigrationRun): Promise<void> {
  if (run.to === run.from && run.error === undefined) return;
  const seconds = secondsSince(run.started);
  // A failure that repeats must not push the runs that did something out of the list.
  const earlier = (branch.record.runs ?? []).filter(
    (old, index) => index > 0 || old.from !== old.to || old.error !== run.error,
  );
  const runs = [{ ...run, seconds }, ...earlier].slice(0, RUNS_KEPT);
  await branch.update({ runs, runErrorsAreRedacted: true, ...(run.error === undefined && { fullError: undefined }) });
  if (run.to === run.from) return;
  await scope.event("Normal", "Migrated", `Migrated from ${shortId(run.from)} to ${shortId(run.to)} in ${seconds} s.`);
}
