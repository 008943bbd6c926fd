import { asksToExpire, type Branch } from "../../../crds/index.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import { Stalled, type NotReady, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { bootstrapSourceFor } from "./bootstrap.ts";
import { adoptStranger, type Loss } from "./lost.ts";
import type { LoadWanted } from "./migrations/wanted.ts";
import { rebuild } from "./rebuild.ts";
import { replacedSource } from "./replaced.ts";
import type { ResetRequest } from "./reset-request.ts";

interface Situation {
  request: ResetRequest;
  loss: Loss | undefined;
  wanted: LoadWanted;
}

/** Acts on a pending `spec.reset`. Gives what the Branch says meanwhile, unless that took no time. */
export async function carryOutReset(
  scope: BranchScope,
  branch: ManagedBranch,
  { request, loss, wanted }: Situation,
): Promise<NotReady | undefined> {
  const { from, reset } = scope.object.spec;
  if (request.pending === undefined || !reset) return undefined;
  request.refuseFurtherAttempts();

  if (reset.adopt) await request.depend(() => adoptStranger(scope, branch, loss));
  if (reset.adopt ?? (!loss && isMetByCreation(scope.object, branch) && (await branch.currentId()) === undefined)) {
    await request.fulfil(branch);
    return undefined;
  }
  return request.attempt(async () => {
    await requireConfirmation(scope, branch, loss !== undefined || request.isConfirmed);
    const source =
      reset.undo === undefined
        ? await bootstrapSourceFor(scope, branch, reset.from ?? from, wanted)
        : await replacedSource(branch, reset.undo);
    return rebuild(scope, branch, source, { token: reset.token, isLost: loss !== undefined });
  });
}

/** A pull request's next commit can bring a token before its preview has been built for the first time. */
function isMetByCreation(object: Branch, { record }: ManagedBranch): boolean {
  const { from, undo } = object.spec.reset ?? {};
  return asksToExpire(object) && (from ?? undo) === undefined && record.createdBy !== object.metadata.uid;
}

/** A branch that is lost, or that has not been made yet, has nothing to protect. */
async function requireConfirmation(scope: Scope<Branch>, branch: ManagedBranch, isExcused: boolean): Promise<void> {
  const { spec } = scope.object;
  const confirm = spec.reset?.confirm;
  if (confirm !== undefined && confirm !== scope.name)
    throw new Stalled("RequestFailed", `spec.reset.confirm is not ${scope.name}, the name of this Branch.`);
  if (!spec.protected || isExcused) return;
  if (branch.record.id === undefined && (await branch.isEmpty())) return;
  const way =
    confirm === undefined
      ? `To replace it, ask again with spec.reset.confirm set to ${scope.name}.`
      : "spec.reset.confirm is left from an earlier request. Remove it, and ask again.";
  throw new Stalled("RequestFailed", `Branch ${scope.name} is protected. ${way}`);
}
