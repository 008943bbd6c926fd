import { countLosses, describeLoss, isAtStake, type Counted } from "../../../../lib/gel/migrations/count.ts";
import { lossesAhead, lossesInTurn } from "../../../../lib/gel/migrations/destructive.ts";
import { guardAgainst, GuardStopped } from "../../../../lib/gel/migrations/guard.ts";
import { shortId, type Migration } from "../../../../lib/gel/migrations/migration.ts";
import { stepsOf, type Step } from "../../../../lib/gel/migrations/plan.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import type { Advance, GuardFor } from "../../../provision/migrate.ts";
import { Waiting } from "../../../runtime/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";

/** A count in the status follows the rows in steps of this share, so a busy table does not keep rewriting it. */
const DRIFT = 0.1;

/** For each pending migration, its steps that touch rows which the branch has now. */
export async function stepsAtStake(
  scope: BranchScope,
  branch: ManagedBranch,
  before: Migration[],
  plan: Advance,
): Promise<Step[]> {
  const pending = stepsOf(plan);
  const losses = lossesAhead(before, pending);
  const counted = await countLosses(await branch.session(), losses);
  // What stopped a migration and does not show in a count would stop it again and again.
  const stopped = pending.findIndex(({ id }) => id === branch.record.stoppedByGuard);
  if (counted[stopped]?.some(isAtStake) === false) counted[stopped] = losses[stopped] ?? [];
  return pending.map(({ id }, index) => {
    const shown = scope.object.status?.plan?.find(({ revision }) => revision === id)?.destructive ?? [];
    const steps = counted[index]?.filter(isAtStake).map((loss) => describeSteadily(loss, shown));
    return { revision: id, destructive: [...new Set(steps)] };
  });
}

export function describeSteadily(loss: Counted, shown: string[]): string {
  const { objects = NaN } = loss;
  const stillTrue = shown.find((text) => {
    const earlier = Number(/(\d+) objects\)$/.exec(text)?.[1]);
    return Math.abs(objects - earlier) < DRIFT * earlier && text === describeLoss({ ...loss, objects: earlier });
  });
  return stillTrue ?? describeLoss(loss);
}

export function guardsOf(before: Migration[], plan: Advance): GuardFor {
  const pending = stepsOf(plan);
  const losses = lossesInTurn(before, pending);
  return (session, migration) => guardAgainst(session, migration.parent, losses[pending.indexOf(migration)] ?? []);
}

/** What the Branch says after a guard has stopped `migration`, until the gates have looked at it again. */
export async function afterGuard(branch: ManagedBranch, migration: string, error: unknown): Promise<unknown> {
  if (!(error instanceof GuardStopped)) return error;
  await branch.update({ stoppedByGuard: migration });
  return new Waiting("Retrying", `Migration ${shortId(migration)} was rolled back, since ${error.message}.`);
}
