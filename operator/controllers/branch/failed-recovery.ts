// Each attempt at a recovery restores all of Postgres, so one that has failed waits for another request.
import { REQUESTS, RESET_ERRORS, shortHash, type Branch } from "../../../crds/index.ts";
import type { BranchTask, ManagedBranch } from "../../provision/managed-branch.ts";
import { isLasting, notReadyFor, Stalled, Superseded, type Scope } from "../../runtime/index.ts";

export function refuseFailedRecovery(scope: Scope<Branch>, { record }: ManagedBranch): void {
  const { failedRecovery: failed } = record;
  if (failed?.inputs !== inputsOf(scope) || failed.errors < RESET_ERRORS) return;
  const way = `To try again, change spec.from, or set the annotation ${REQUESTS.reconcile} to a new value.`;
  throw new Stalled("RecoveryFailed", `${failed.message} ${way}`);
}

/** An interruption is retried as often as that of a reset. */
export async function noteFailedRecovery(scope: Scope<Branch>, task: BranchTask, error: unknown): Promise<void> {
  if (error instanceof Superseded || task.signal.aborted) return;
  const cause = notReadyFor(error);
  const inputs = inputsOf(scope);
  const { failedRecovery: earlier } = task.branch.record;
  const errors = isLasting(cause) ? RESET_ERRORS : 1 + (earlier?.inputs === inputs ? earlier.errors : 0);
  await task.branch.update({ failedRecovery: { inputs, errors, message: cause.message } });
}

function inputsOf({ object, request }: Scope<Branch>): string {
  return shortHash([object.metadata.uid, object.spec.from, request(REQUESTS.reconcile)]);
}
