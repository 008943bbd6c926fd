import { Duration } from "gel/dist/datatypes/datetime.js";
import { describeCost, REQUESTS, secondsSince, shortHash, type Check, type Cost } from "../../../../crds/index.ts";
import { verbatim } from "../../../../lib/gel/edgeql.ts";
import { explain, isRejection } from "../../../../lib/gel/errors.ts";
import { withoutRequests } from "../../../../lib/gel/http-requests.ts";
import { MigrationRejected } from "../../../../lib/gel/migrations/apply.ts";
import { shortId } from "../../../../lib/gel/migrations/migration.ts";
import { stepsOf } from "../../../../lib/gel/migrations/plan.ts";
import type { Session } from "../../../../lib/gel/session.ts";
import { copyOf } from "../../../provision/copy.ts";
import { keepFullError } from "../../../provision/full-error.ts";
import type { BranchTask, ManagedBranch } from "../../../provision/managed-branch.ts";
import { carryOut, type Advance } from "../../../provision/migrate.ts";
import { provision } from "../../../provision/pipeline.ts";
import { Stalled } from "../../../runtime/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";
import { withFreeSpace } from "../../../server/free-space.ts";
import { workOn } from "../task.ts";
import { measuringRunner } from "./cost.ts";
import type { Proposal } from "./proposal.ts";

const CHECK_SECONDS = 30;

/**
 * Returns once the plan has passed on a copy. The verdict is in the state table, so a restart does not repeat it.
 * An approval may come days after the rehearsal that it was based on, so that is repeated on the rows of then.
 */
export function requireRehearsal(
  scope: BranchScope,
  branch: ManagedBranch,
  proposal: Proposal,
  isApproved: boolean,
): void {
  const { checks = [] } = scope.object.spec.migrations ?? {};
  const { revision, target, plan } = proposal;
  // The first step is named for a fixup, whose contents no revision reflects.
  const inputs = shortHash(
    [revision, target, stepsOf(plan)[0]?.id, checks, scope.request(REQUESTS.reconcile), isApproved],
    16,
  );
  const verdict = branch.record.rehearsal;
  if (verdict?.inputs === inputs && verdict.failure === undefined) return;
  if (verdict?.inputs === inputs) {
    const way = `The branch is untouched. If you fix its rows, ask again: gelctl branch retry ${scope.name}`;
    throw new Stalled("RehearsalFailed", `On a copy of the data, ${verdict.failure ?? ""}. ${way}`);
  }

  throw scope.task.start(
    workOn(branch, {
      reason: "Rehearsing",
      message: `Copying branch ${branch.name} to try the migrations on.`,
      goal: inputs,
      run: async (task) => {
        const time = new Date().toISOString();
        const costs: Record<string, Cost> = {};
        const failure = await provision(task, copyOf(scope, branch.name, true), (scratch) =>
          rehearse(task, scratch, plan, checks, costs),
        );
        await task.branch.journal(time, {
          kind: "rehearsal",
          time,
          seconds: secondsSince(time),
          revision: target,
          error: failure,
        });
        await task.branch.update({ rehearsal: { inputs, failure, costs } });
        const summary = Object.entries(costs)
          .slice(0, 5)
          .map(([id, cost]) => `${shortId(id)} ${describeCost(cost)}`);
        if (failure === undefined) await scope.event("Normal", "Rehearsed", `On a copy, ${summary.join("; ")}.`);
      },
    }),
  );
}

/** What went wrong, if anything. */
async function rehearse(
  task: BranchTask,
  scratch: string,
  plan: Advance,
  checks: Check[],
  costs: Record<string, Cost>,
): Promise<string | undefined> {
  const { server } = task.branch;
  try {
    const report = (done: number): void =>
      task.report(`Rehearsed ${done} of ${plan.pending.length} migrations on a copy.`);
    // A migration that rewrites a table takes disk space too.
    const work = (): Promise<void> => carryOut(inert(plan), measuringRunner(server, scratch, costs), report);
    await withFreeSpace(server, 0, work, () => server.leave(scratch));
  } catch (error) {
    if (!(error instanceof MigrationRejected)) throw error;
    return `a migration failed. ${error.message}${await keepFullError(task.branch, error.place, error.refusal)}`;
  }
  for (const check of checks) {
    const problem = await server.compile(async () => runCheck(task.branch, await server.on(scratch), check));
    if (problem !== undefined) return `check ${check.name} ${problem}`;
  }
  return undefined;
}

/** A squash's rewritten history is only compiled, so it queues nothing. */
function inert(plan: Advance): Advance {
  const pending = plan.pending.map(withoutRequests);
  return plan.kind === "squashed"
    ? { ...plan, pending, fixup: plan.fixup && withoutRequests(plan.fixup) }
    : { ...plan, pending };
}

async function runCheck(branch: ManagedBranch, session: Session, { name, query }: Check): Promise<string | undefined> {
  try {
    // Access policies would hide the rows that a check is about.
    const config = { query_execution_timeout: Duration.from({ seconds: CHECK_SECONDS }), apply_access_policies: false };
    const result = await session.queryReadOnly(verbatim(query), { config });
    if (result.length === 0) return "returned nothing";
    // The result itself stays out of the status: it may be someone's data.
    if (result.some((value) => typeof value !== "boolean")) return "did not return a boolean";
    return result.every(Boolean) ? undefined : "returned false";
  } catch (error) {
    if (!isRejection(error)) throw error;
    const more = await keepFullError(branch, `Check ${name}`, error);
    return `failed (it must be read-only, and end within ${CHECK_SECONDS} s): ${explain(error)}${more}`;
  }
}
