// A Branch whose Instance has other data than the Branch was last seen on. Whatever has its name there is a stranger.
import { shortHash, slugOf, type Branch } from "../../../crds/index.ts";
import type { BranchRecord, ManagedBranch } from "../../provision/managed-branch.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";

export function isLost(object: Branch, branch: ManagedBranch): boolean {
  if (branch.record.lostBy === object.metadata.uid) return true;
  return !isOnItsData(object, branch) && object.status?.dataId !== undefined && presentData(branch) !== undefined;
}

/** For an object of which the state table has no record: a snapshot from before its branch was made has been put back. */
export async function predatesItsBranch({ spec, status }: Branch, branch: ManagedBranch): Promise<boolean> {
  return spec.protected === true && Boolean(status?.applied) && (await branch.isEmpty());
}

/**
 * For an object of which the state table has no record. If it has had a branch, that was in other data, even where
 * no `dataId` says so.
 */
export function comesFromOtherData(object: Branch, branch: ManagedBranch): boolean {
  // An external server's branch may also be managed from another cluster.
  const mayBeShared = branch.server.access.instance.spec.external !== undefined && branch.record.id !== undefined;
  return object.status?.applied !== undefined && !isOnItsData(object, branch) && !mayBeShared;
}

/** The state table hears of it first, so that the data is recognised if it comes back under a new `dataId`. */
export async function rememberData(scope: BranchScope, branch: ManagedBranch): Promise<void> {
  const dataId = presentData(branch);
  if (dataId === undefined) return;
  await branch.update({ dataIds: [...new Set([...(branch.record.dataIds ?? []), dataId])] });
  scope.status.set({ dataId });
}

/** What the record of a lost branch's replacement says, in place of what a stranger's may have said. */
export function recordOfSuccessor({ metadata, spec, status }: Branch): Partial<BranchRecord> {
  // A `ttl` that had no effect on the lost branch must not drop its replacement.
  const wasAdopted = spec.ttl !== undefined && status?.expires === undefined;
  const dataIds = status?.dataId === undefined ? [] : [status.dataId];
  return { dataIds, lostBy: null, runs: [], createdBy: wasAdopted ? undefined : metadata.uid };
}

export async function branchLost(scope: Scope<Branch>, branch: ManagedBranch): Promise<Stalled> {
  const { instance } = scope.object.spec;
  const sentences = [
    `Instance ${instance} no longer has the data that branch ${branch.name} was in.`,
    `Put that storage back, or restore the branch with gelctl backup restore. To go on without its rows, run gelctl branch reset ${scope.name}.`,
  ];
  // Every new server has an empty `main`, which is nobody's.
  if (!(await branch.isEmpty())) {
    sentences.push("The server has another branch of this name. To adopt that, delete this object and make it again.");
  }
  return new Stalled("BranchLost", sentences.join(" "));
}

/** A reset gives up the Branch's own rows, and nobody else's. */
export async function setStrangerAside(scope: Scope<Branch>, branch: ManagedBranch): Promise<void> {
  if (await branch.isEmpty()) return;
  const name = `${slugOf(branch.name).slice(0, 32)}-found-${shortHash(await branch.currentId())}`;
  await branch.server.renameBranch(branch.name, name);
  await scope.event("Warning", "Renamed", `The server had another branch ${branch.name}, which is now ${name}.`);
}

function isOnItsData({ status }: Branch, branch: ManagedBranch): boolean {
  const dataId = status?.dataId;
  return dataId !== undefined && (dataId === presentData(branch) || (branch.record.dataIds?.includes(dataId) ?? false));
}

function presentData({ server }: ManagedBranch): string | undefined {
  return server.access.instance.status?.dataId;
}
