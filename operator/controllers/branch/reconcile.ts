import { gelBranchName } from "../../../crds/helpers/names.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import { markProtection } from "../../backend/embedded/protection.ts";
import { deleteJobs } from "../../jobs/worker-job.ts";
import { takeOwnership, type ManagedBranch } from "../../provision/managed-branch.ts";
import { dropLeftovers, finishSwap } from "../../provision/swap.ts";
import type { Reconciler } from "../../runtime/controller.ts";
import { topics } from "../../runtime/dependencies.ts";
import type { Pass } from "../../runtime/scope.ts";
import { reachServer } from "../../server/reach.ts";
import type { Caches } from "../../watches.ts";
import { applyBranchConfig } from "./config/config.ts";
import { isInService, publishConnection, restoreConnectionSecret } from "./connection.ts";
import { ensureBranchExists, replaceLost, reportTokens, resetIfAsked } from "./create.ts";
import { warnIfBackupsExist } from "./earlier-backups.ts";
import { expireIfDue, needsCleanup, releaseBranch } from "./lifecycle.ts";
import { isLost, rememberData } from "./lost.ts";
import { advanceHistory, describeHistory } from "./migrations/history.ts";
import { wantedOnDemand, type LoadWanted } from "./migrations/wanted.ts";

export const branchReconciler: Reconciler<Branch> = {
  cacheOf: (caches) => caches.branches,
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
function serverOf({ metadata, spec }: Branch, { branches }: Caches): string {
  const { branch: name, namespace = metadata.namespace } = spec.migrations?.promoteFrom ?? {};
  const source = name === undefined ? undefined : branches.get({ namespace, name });
  return source ? `followers of ${namespace}/${source.spec.instance}` : spec.instance;
}

async function reconcileBranch(pass: Pass<Branch>): Promise<string> {
  await pass.defer(() => markProtection(pass));
  const running = pass.runningTask();
  if (running) {
    pass.holds.push(running);
    await restoreConnectionSecret(pass);
    throw running;
  }

  // An operator that was killed may have left one, for a restore that is no longer asked for.
  await pass.defer(() => deleteJobs(pass, "restore"));

  using server = await reachServer(pass, pass.object);
  const branch = await takeOwnership(pass, server);
  const wanted = wantedOnDemand(pass, branch);
  await finishSwap(branch);
  reportTokens(pass, branch);
  await expireIfDue(pass, branch);
  if (isLost(pass.object, branch)) throw await replaceLost(pass, branch, wanted);

  // Whatever keeps the schema back, an application that has the Secret keeps its credentials and configuration.
  const isShaped = await pass.defer(() => shapeBranch(pass, branch, wanted).then(() => true));
  if (isShaped ?? (!pass.runningTask() && (await servesAsItIs(branch)))) {
    await pass.defer(() => applyBranchConfig(pass, branch));
    await pass.defer(() => publishConnection(pass, branch));
    await warnIfBackupsExist(pass, branch);
    await dropLeftovers(branch, { keepPrevious: pass.holds.length > 0 || pass.conflict !== undefined });
  }
  return `Branch ${gelBranchName(pass.object)} ${describeHistory(pass)}`;
}

async function shapeBranch(pass: Pass<Branch>, branch: ManagedBranch, wanted: LoadWanted): Promise<void> {
  await ensureBranchExists(pass, branch, wanted);
  await rememberData(pass, branch);
  await resetIfAsked(pass, branch, wanted);
  await advanceHistory(pass, branch, wanted);
}

/** A restored branch has a schema that applications have worked with, so it does not wait for its migrations. */
async function servesAsItIs(branch: ManagedBranch): Promise<boolean> {
  const { restore, id } = branch.record;
  return (await isInService(branch)) || (Boolean(restore) && id !== undefined && id === (await branch.currentId()));
}
