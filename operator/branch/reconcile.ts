import type { Branch } from "../../crds/branch.ts";
import { gelBranchName } from "../../crds/names.ts";
import { deleteJobs } from "../backup/job.ts";
import type { Reconciler } from "../runtime/controller.ts";
import { topics } from "../runtime/dependencies.ts";
import type { Pass } from "../runtime/pass.ts";
import type { Caches } from "../runtime/watches.ts";
import { reachServer } from "../server/reach.ts";
import { applyBranchConfig } from "./config.ts";
import { isInService, publishConnection, restoreConnectionSecret } from "./connection.ts";
import { ensureBranchExists, resetIfAsked } from "./create.ts";
import { advanceHistory, describeHistory } from "./history.ts";
import { expireIfDue, needsCleanup, releaseBranch } from "./lifecycle.ts";
import { claimBranch, type ManagedBranch } from "./managed.ts";
import { markProtection } from "./protection.ts";
import { dropLeftovers, finishSwap } from "./swap.ts";
import { loadWanted } from "./wanted.ts";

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
  await markProtection(pass);
  const running = pass.runningTask();
  if (running) {
    pass.holds.push(running);
    await restoreConnectionSecret(pass);
    throw running;
  }

  // An operator that was killed may have left one, for a restore that is no longer asked for.
  await deleteJobs(pass, "restore");

  using server = await reachServer(pass, pass.object);
  const branch = await claimBranch(pass, server);
  await finishSwap(branch);
  await expireIfDue(pass, branch);

  // Whatever keeps the schema back, an application that has the Secret keeps its credentials and configuration.
  await pass.defer(() => shapeBranch(pass, branch));
  const [hold] = pass.holds;
  if (hold && (pass.runningTask() || !(await isInService(branch)))) throw hold;
  await pass.defer(() => applyBranchConfig(pass, branch));
  await publishConnection(pass, branch);

  await dropLeftovers(branch, { keepRetired: pass.holds.length > 0 });
  return `Branch ${gelBranchName(pass.object)} ${describeHistory(pass)}`;
}

async function shapeBranch(pass: Pass<Branch>, branch: ManagedBranch): Promise<void> {
  const wanted = await loadWanted(pass, branch);
  await ensureBranchExists(pass, branch, wanted);
  await resetIfAsked(pass, branch, wanted);
  await advanceHistory(pass, branch, wanted);
}
