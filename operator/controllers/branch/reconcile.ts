import { BRANCHES, gelBranchName, type Branch } from "../../../crds/index.ts";
import type { Caches } from "../../../lib/kube/caches.ts";
import { deleteJobs } from "../../jobs/worker-job.ts";
import { collect, leftoversOf } from "../../provision/garbage.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import { deleteRecoveries } from "../../provision/point-in-time.ts";
import { finishSwap } from "../../provision/swap.ts";
import type { Reconciler } from "../../runtime/controller.ts";
import { notReadyFor, Stalled, topics } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { watchForDrift } from "../../server/drift.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";
import { applyBranchConfig } from "./config/config.ts";
import { isInService, publishConnection, restoreConnectionSecret } from "./connection.ts";
import { answerLoss, ensureBranchExists } from "./create.ts";
import { expireIfDue, needsCleanup, noteProtection, releaseBranch } from "./lifecycle.ts";
import { findLoss, followCopiedServer, rememberData, wasPreview } from "./lost.ts";
import { advanceHistory, describeHistory } from "./migrations/history.ts";
import type { Position } from "./migrations/proposal.ts";
import { noteRewind } from "./migrations/restore-approval.ts";
import { wantedOnDemand, type LoadWanted } from "./migrations/wanted.ts";
import { takeOwnership } from "./ownership.ts";
import { reportReplaced } from "./replaced.ts";
import { ResetRequest } from "./reset-request.ts";
import { carryOutReset } from "./reset.ts";
import { warnIfCopyWithdrawn } from "./snapshot-source.ts";
import { refuseIfStopped } from "./stopped.ts";

export const branchReconciler: Reconciler<Branch> = {
  kind: BRANCHES,
  serverOf,
  reconcile: reconcileBranch,
  // The drift controller looks in each period. This audit is for what only a login to the branch shows: its settings.
  resyncPeriods: 12,
  // A reset that is asked for meanwhile must not act on the day on which the Branch is resumed.
  whileSuspended: (scope) => ResetRequest.observe(scope),
  needsCleanup,
  cleanUp: releaseBranch,
  forget: (branch, { dependencies }) => {
    // The Instance clears away whatever was being built for it.
    dependencies.changed(topics.partsOf({ namespace: branch.metadata.namespace, name: branch.spec.instance }));
  },
};

/** A follower waits for its source's server too, and must not hold up its own Instance's other Branches meanwhile. */
function serverOf({ metadata, spec }: Branch, caches: Caches): string {
  const { branch: name, namespace = metadata.namespace } = spec.migrations?.promoteFrom ?? {};
  const source = name === undefined ? undefined : caches.of(BRANCHES).get({ namespace, name });
  return source ? `followers of ${namespace}/${source.spec.instance}` : spec.instance;
}

async function reconcileBranch(scope: BranchScope): Promise<string> {
  await scope.status.attempt(() => noteProtection(scope));
  const request = await ResetRequest.observe(scope);
  try {
    const message = await manageBranch(scope, request);
    if (request.failure) scope.status.block(request.failure);
    return message;
  } catch (error) {
    // A loss stays the reason, since alerts and backups go by it.
    const { reason, message } = notReadyFor(error);
    if (request.failure && reason === "BranchLost") throw new Stalled(reason, `${message} ${request.failure.message}`);
    if (request.failure) scope.status.block(request.failure);
    throw error;
  }
}

async function manageBranch(scope: BranchScope, request: ResetRequest): Promise<string> {
  const running = scope.task.running();
  if (running) {
    scope.status.set(scope.task.news());
    scope.status.block(running);
    await restoreConnectionSecret(scope);
    throw running;
  }

  // An operator that was killed may have left one, for a restore that is no longer asked for.
  await scope.status.attempt(() => deleteJobs(scope, "restore"));
  await scope.status.attempt(() => deleteJobs(scope, "transfer").then(() => deleteRecoveries(scope)));

  using server = await request.depend(() => reachRunningServer(scope));
  const branch = await request.depend(() => takeOwnership(scope, server));
  const wanted = wantedOnDemand(scope, branch);
  await finishSwap(branch, { hasFailed: request.hasJustFailed(branch) });
  // Read before any step does, so that no change slips between what they go by and what is watched.
  const found = await server.findBranch(branch.name);
  await request.syncWith(branch);
  await noteRewind(scope, branch, wanted);
  await reportReplaced(scope, branch);
  await scope.status.attempt(() => warnIfCopyWithdrawn(scope, branch));
  await settleIdentity(scope, branch, request, wanted);

  // Whatever keeps the schema back, an application that has the Secret keeps its credentials and configuration.
  const history = await scope.status.attempt(() => shapeBranch(scope, branch, wanted));
  if (history ?? (!scope.task.running() && (await servesAsItIs(branch)))) {
    const revision = history ? history.revision : (await branch.revisions().catch(() => [])).at(-1)?.id;
    if (revision !== undefined) await branch.update({ hasSchema: true });
    await scope.status.attempt(() => applyBranchConfig(scope, branch));
    const roles = await scope.status.attempt(() => publishConnection(scope, branch, revision));
    await collect(server, leftoversOf(branch, { keepPrevious: !scope.status.isClear }));
    if (roles) await watchForDrift(scope, server, { name: branch.name, branch: found, roles });
  }
  return `Branch ${gelBranchName(scope.object)} ${describeHistory(history ?? {})}`;
}

function reachRunningServer(scope: BranchScope): Promise<Server> {
  refuseIfStopped(scope);
  return reachServer(scope, scope.object.spec.instance);
}

/** Returns unless the branch has expired, is being reset, or is lost. */
async function settleIdentity(
  scope: BranchScope,
  branch: ManagedBranch,
  request: ResetRequest,
  wanted: LoadWanted,
): Promise<void> {
  await followCopiedServer(branch);
  const loss = await findLoss(scope.object, branch);
  const state = { isBeingReset: request.pending !== undefined, isLost: loss !== undefined };
  if (!loss || wasPreview(scope.object, branch)) await request.depend(() => expireIfDue(scope, branch, state));
  const resetting = await carryOutReset(scope, branch, { request, loss, wanted });
  if (resetting) throw resetting;
  // The reset may have adopted another branch.
  if (loss && (await findLoss(scope.object, branch))) throw await answerLoss(scope, branch, loss, wanted);
}

async function shapeBranch(scope: BranchScope, branch: ManagedBranch, wanted: LoadWanted): Promise<Position> {
  await ensureBranchExists(scope, branch, wanted);
  await rememberData(scope, branch);
  return advanceHistory(scope, branch, wanted);
}

/** A restored branch has a schema that applications have worked with, so it does not wait for its migrations. */
async function servesAsItIs(branch: ManagedBranch): Promise<boolean> {
  const { restore, id } = branch.record;
  if (id === undefined || id !== (await branch.currentId())) return false;
  return Boolean(restore) || isInService(branch);
}
