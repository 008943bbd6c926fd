import { Histogram } from "prom-client";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import { applyMigration, applySquash, MigrationRejected } from "../../lib/gel/migrations/apply.ts";
import type { Guard } from "../../lib/gel/migrations/guard.ts";
import { shortId, type Migration } from "../../lib/gel/migrations/migration.ts";
import type { HistoryPlan } from "../../lib/gel/migrations/plan.ts";
import { Session } from "../../lib/gel/session.ts";
import { Stalled } from "../runtime/index.ts";
import type { Server } from "../server/server.ts";
import type { Ddl } from "../server/step-back.ts";
import { keepFullError } from "./full-error.ts";
import type { BranchTask } from "./managed-branch.ts";

export type Advance = HistoryPlan & { kind: "behind" | "squashed" };

export const migrationSeconds = new Histogram({
  name: "gel_operator_migration_duration_seconds",
  help: "How long the server took for one migration file.",
  labelNames: ["result"],
  buckets: [0.5, 2, 10, 30, 120, 600, 1800],
  registers: [],
});

/** One transaction of a plan. */
export interface Transaction extends Ddl {
  /** Of its migration, or of a squash's fixup. */
  id: string;
}

/** Sends a step to a branch: the real one, or one that nobody uses yet. */
export type Runner = (step: Transaction) => Promise<void>;

/** For migrations that have passed a gate only because they affect no row. */
export type GuardFor = (session: Session, migration: Migration) => Promise<Guard | undefined>;

/** For a branch without clients. It only waits for its turn at the compiler. */
export function directly(server: Server, target: string): Runner {
  return (step) => server.compile(async () => step.run(await server.on(target)));
}

/** `more` says that another follows at once. */
export function stepFor(migration: Migration, more: boolean, guardFor?: GuardFor): Transaction {
  const run: Transaction["run"] = async (session, limitMs) => {
    const stop = migrationSeconds.startTimer();
    let result = "failed";
    try {
      await applyMigration(session, migration, { more, limitMs, guard: await guardFor?.(session, migration) });
      result = "applied";
    } finally {
      stop({ result });
    }
  };
  return {
    id: migration.id,
    title: `Migration ${shortId(migration.id)}`,
    run,
    isDone: (session) => isAt(session, migration),
  };
}

/** `reached` hears how many of the pending migrations are done. */
export async function carryOut(
  plan: Advance,
  runner: Runner,
  reached: (done: number, revision: string | undefined) => void,
  guardFor?: GuardFor,
): Promise<void> {
  if (plan.kind === "squashed") {
    const { fixup, rewrite } = plan;
    await runner({
      id: fixup?.id ?? "",
      title: "The squash's fixup",
      run: async (session, limitMs) =>
        applySquash(session, fixup, rewrite, { limitMs, guard: fixup && (await guardFor?.(session, fixup)) }),
      isDone: (session) => isAt(session, rewrite.at(-1)),
    });
  }
  reached(0, plan.kind === "squashed" ? plan.rewrite.at(-1)?.id : undefined);

  for (const [index, migration] of plan.pending.entries()) {
    await runner(stepFor(migration, index + 1 < plan.pending.length, guardFor));
    reached(index + 1, migration.id);
  }
}

async function isAt(session: Session, migration: Migration | undefined): Promise<boolean> {
  return (await readRevisions(session)).at(-1)?.id === migration?.id;
}

/** Completes the history of a replacement, before it is swapped in. */
export async function replayRest(task: BranchTask, scratch: string, migrations: Migration[]): Promise<void> {
  const pending = migrations.slice((await task.branch.server.revisionsOf(scratch)).length);
  const report = (done: number): void =>
    task.report(`Replayed ${done} of ${pending.length} migrations in the replacement.`);
  await carryOut({ kind: "behind", pending }, directly(task.branch.server, scratch), report).catch(
    async (error: unknown) => {
      if (!(error instanceof MigrationRejected)) throw error;
      const more = await keepFullError(task.branch, error.place, error.refusal);
      throw new Stalled("MigrationFailed", `${error.message}${more}. The branch has not been reset.`);
    },
  );
}
