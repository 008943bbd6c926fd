import { Histogram } from "prom-client";
import { applyMigration, applySquash, MigrationRejected } from "../../lib/gel/migrations/apply.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import type { HistoryPlan } from "../../lib/gel/migrations/plan.ts";
import { Stalled } from "../runtime/index.ts";
import type { Server } from "../server/server.ts";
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

/** Applies one migration in its turn at the compiler. `more` says that another follows at once. */
export function migrate(server: Server, target: string, migration: Migration, more: boolean): Promise<void> {
  return server.compile(async () => {
    const session = await server.on(target);
    const stop = migrationSeconds.startTimer();
    let result = "failed";
    try {
      await applyMigration(session, migration, { more });
      result = "applied";
    } finally {
      stop({ result });
    }
  });
}

/** Applies a plan to a branch: the real one, or a rehearsal's copy. `reached` hears how many pending ones are done. */
export async function carryOut(
  server: Server,
  target: string,
  plan: Advance,
  reached: (done: number, revision: string | undefined) => void,
): Promise<void> {
  if (plan.kind === "squashed")
    await server.compile(async () => applySquash(await server.on(target), plan.fixup, plan.rewrite));
  reached(0, plan.kind === "squashed" ? plan.rewrite.at(-1)?.id : undefined);

  for (const [index, migration] of plan.pending.entries()) {
    await migrate(server, target, migration, index + 1 < plan.pending.length);
    reached(index + 1, migration.id);
  }
}

/** Completes the history of a replacement, before it is swapped in. */
export async function replayRest(task: BranchTask, scratch: string, migrations: Migration[]): Promise<void> {
  const pending = migrations.slice((await task.branch.server.revisionsOf(scratch)).length);
  const report = (done: number): void =>
    task.report(`Replayed ${done} of ${pending.length} migrations in the replacement.`);
  await carryOut(task.branch.server, scratch, { kind: "behind", pending }, report).catch(async (error: unknown) => {
    if (!(error instanceof MigrationRejected)) throw error;
    const more = await keepFullError(task.branch, error.place, error.refusal);
    throw new Stalled("MigrationFailed", `${error.message}${more}. The branch has not been reset.`);
  });
}
