import { BRANCHES, gelBranchName, type Branch } from "../../../crds/index.ts";
import type { Caches } from "../../../lib/kube/caches.ts";
import { deleteJobs } from "../../jobs/worker-job.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import { deleteRecoveries } from "../../provision/point-in-time.ts";
import { dropLeftovers, finishSwap } from "../../provision/swap.ts";
import type { Reconciler } from "../../runtime/controller.ts";
import { topics } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { reachServer } from "../../server/reach.ts";
import { applyBranchConfig } from "./config/config.ts";
import { isInService, publishConnection, restoreConnectionSecret } from "./connection.ts";
import { ensureBranchExists, replaceLost, reportTokens, resetIfAsked } from "./create.ts";
import { warnIfBackupsExist } from "./earlier-backups.ts";
import { expireIfDue, needsCleanup, noteProtection, releaseBranch } from "./lifecycle.ts";
import { isLost, rememberData } from "./lost.ts";
import { advanceHistory, describeHistory } from "./migrations/history.ts";
import type { Position } from "./migrations/proposal.ts";
import { wantedOnDemand, type LoadWanted } from "./migrations/wanted.ts";
import { takeOwnership } from "./ownership.ts";
import { refuseIfStopped } from "./stopped.ts";

export const branchReconciler: Reconciler<Branch> = {
  kind: BRANCHES,
  serverOf,
  reconcile: reconcileBranch,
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

  refuseIfStopped(scope);
  using server = await reachServer(scope, scope.object);
  const branch = await takeOwnership(scope, server);
  const wanted = wantedOnDemand(scope, branch);
  await finishSwap(branch);
  reportTokens(scope, branch);
  await expireIfDue(scope, branch);
  if (isLost(scope.object, branch)) throw await replaceLost(scope, branch, wanted);

  // Whatever keeps the schema back, an application that has the Secret keeps its credentials and configuration.
  const history = await scope.status.attempt(() => shapeBranch(scope, branch, wanted));
  if (history ?? (!scope.task.running() && (await servesAsItIs(branch)))) {
    const revision = history ? history.revision : (await branch.revisions().catch(() => [])).at(-1)?.id;
    await scope.status.attempt(() => applyBranchConfig(scope, branch));
    await scope.status.attempt(() => publishConnection(scope, branch, revision));
    await warnIfBackupsExist(scope, branch);
    await dropLeftovers(branch, { keepPrevious: !scope.status.isClear });
  }
  return `Branch ${gelBranchName(scope.object)} ${describeHistory(history ?? {})}`;
}

async function shapeBranch(scope: BranchScope, branch: ManagedBranch, wanted: LoadWanted): Promise<Position> {
  await ensureBranchExists(scope, branch, wanted);
  await rememberData(scope, branch);
  await resetIfAsked(scope, branch, wanted);
  return advanceHistory(scope, branch, wanted);
}

/** A restored branch has a schema that applications have worked with, so it does not wait for its migrations. */
async function servesAsItIs(branch: ManagedBranch): Promise<boolean> {
  const { restore, id } = branch.record;
  return (await isInService(branch)) || (Boolean(restore) && id !== undefined && id === (await branch.currentId()));
}
