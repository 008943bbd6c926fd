// A Branch whose branch is gone. Whatever has its name on the server is a stranger.
import {
  asksToExpire,
  BRANCHES,
  branchRoleNames,
  gelBranchName,
  OWN_ANNOTATIONS,
  shortHash,
  slugOf,
  type Branch,
} from "../../../crds/index.ts";
import { dropRole } from "../../../lib/gel/auth/roles.ts";
import type { BranchRecord, ManagedBranch } from "../../provision/managed-branch.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { MANAGEMENT_BRANCH } from "../../server/state-table.ts";
import { requesterOfReset } from "./requester.ts";

/** `dropped` includes a branch that another has taken the name of. `wiped` has lost its schema, and so its rows. */
export type Loss = "otherData" | "dropped" | "wiped";

export async function findLoss(object: Branch, branch: ManagedBranch): Promise<Loss | undefined> {
  const { id, hasSchema } = branch.record;
  if (isOnOtherData(object, branch)) return "otherData";
  if (id === undefined) return undefined;
  if (id !== (await branch.currentId())) return "dropped";
  // A branch that cannot be read must still take a restore.
  return hasSchema && (await branch.revisions().catch(() => undefined))?.length === 0 ? "wiped" : undefined;
}

/** An external server that was filled from a dump of all branches holds the same data under new ids. */
export async function followCopiedServer(branch: ManagedBranch): Promise<void> {
  const { server, record } = branch;
  if (!server.access.instance.spec.external) return;
  const managementId = (await server.findBranch(MANAGEMENT_BRANCH))?.id;
  const isCopy = record.id !== undefined && (record.managementId ?? managementId) !== managementId;
  await branch.update({ managementId, id: (isCopy ? await branch.currentId() : undefined) ?? record.id });
}

/** Its Instance has other data than the Branch was last seen on. */
export function isOnOtherData(object: Branch, branch: ManagedBranch): boolean {
  if (branch.record.lostBy === object.metadata.uid) return true;
  return !isOnItsData(object, branch) && lastDataOf(object) !== undefined && presentData(branch) !== undefined;
}

/** For an object that the state table does not know: whether it has lost its branch before it came to this server. */
export async function arrivesLost(object: Branch, branch: ManagedBranch): Promise<boolean> {
  const { owner, id, lostBy } = branch.record;
  const isReturning = owner.namespace === object.metadata.namespace && owner.name === object.metadata.name;
  // To delete a lost Branch and apply it again decides nothing.
  if (isReturning && lostBy === owner.uid && !isOnItsData(object, branch)) return true;
  if (isOnOtherData(object, branch)) return true;
  if (!hasHadBranch(object)) return false;
  // A snapshot of the volume from before its branch was made has been put back.
  if (isOnItsData(object, branch)) return (!isReturning || lostBy === owner.uid) && branch.isEmpty();
  // An external server's branch may also be managed from another cluster.
  return branch.server.access.instance.spec.external === undefined || id === undefined;
}

/** Of a lost branch, the state table may know nothing. */
export function wasPreview(object: Branch, branch: ManagedBranch): boolean {
  const mayExpire = object.status?.expires !== undefined || !hasHadBranch(object);
  return branch.isPreviewOf(object) || (asksToExpire(object) && mayExpire);
}

export function hasHadBranch(object: Branch): boolean {
  return object.status?.applied !== undefined || annotatedData(object) !== undefined;
}

/** The state table hears of it first, so that the data is recognised if it comes back under a new `dataId`. */
export async function rememberData(scope: BranchScope, branch: ManagedBranch): Promise<void> {
  const { object } = scope;
  const dataId = presentData(branch);
  if (dataId === undefined) return;
  await branch.update({ dataIds: [...new Set([...(branch.record.dataIds ?? []), dataId])] });
  scope.status.set({ dataId });
  if (annotatedData(object) === dataId) return;
  const annotations = { [OWN_ANNOTATIONS.lastData]: `${placeOf(object)}/${dataId}` };
  await scope.applier.patch(BRANCHES, object.metadata, { metadata: { annotations, uid: object.metadata.uid } });
}

/** What the record of a lost branch's replacement says, in place of what a stranger's may have said. */
export function recordOfSuccessor(object: Branch): Partial<BranchRecord> {
  const { metadata, spec, status } = object;
  // A `ttl` that had no effect on the lost branch must not drop its replacement.
  const wasAdopted = spec.ttl !== undefined && status?.expires === undefined && hasHadBranch(object);
  const dataId = lastDataOf(object);
  return {
    dataIds: dataId === undefined ? [] : [dataId],
    lostBy: null,
    accountedFor: null,
    runs: [],
    createdBy: wasAdopted ? null : metadata.uid,
  };
}

export async function branchLost(scope: Scope<Branch>, branch: ManagedBranch, loss: Loss): Promise<Stalled> {
  const causes: Record<Loss, string> = {
    otherData: `Instance ${scope.object.spec.instance} no longer has the data that branch ${branch.name} was in. Put that storage back, or restore the branch with gelctl backup restore.`,
    dropped: `Branch ${branch.name} has been dropped or renamed outside the operator. Give it its name back, or restore it with gelctl backup restore.`,
    wiped: `Branch ${branch.name} has been emptied outside the operator. Restore it with gelctl backup restore.`,
  };
  const sentences = [causes[loss], `To go on without its rows, run gelctl branch reset ${scope.name}.`];
  // A role admits its applications to whichever branch has the name.
  for (const role of branchRoleNames(branch.name))
    await dropRole(await branch.server.management(), role, branch.server.major);
  // Every new server has an empty `main`, which is nobody's.
  if (!(await branch.isEmpty()))
    sentences.push(
      `The server has another branch of this name. To use that, run gelctl branch reset ${scope.name} --adopt.`,
    );
  return new Stalled("BranchLost", sentences.join(" "));
}

/** A reset gives up the Branch's own rows, and nobody else's. */
export async function setStrangerAside(scope: Scope<Branch>, branch: ManagedBranch): Promise<void> {
  if (await branch.isEmpty()) return;
  const name = `${slugOf(branch.name).slice(0, 32)}-found-${shortHash(await branch.currentId())}`;
  await branch.server.renameBranch(branch.name, name);
  await scope.event("Warning", "Renamed", `The server had another branch ${branch.name}, which is now ${name}.`);
}

/** For `reset.adopt`. */
export async function adoptStranger(
  scope: Scope<Branch>,
  branch: ManagedBranch,
  loss: Loss | undefined,
): Promise<void> {
  if (await branch.isEmpty())
    throw new Stalled("RequestFailed", `The server has no branch ${branch.name} with a schema.`);
  if (!loss) return;
  const id = await branch.currentId();
  const unverified = await requesterOfReset(scope);
  await branch.journal(id, { kind: "reset", time: new Date().toISOString(), source: "by adoption", unverified });
  await branch.update({ ...recordOfSuccessor(scope.object), id, createdBy: undefined, unfinished: undefined });
  await scope.event("Normal", "Adopted", `Adopted branch ${branch.name}, in place of the one that was lost.`);
}

function isOnItsData(object: Branch, branch: ManagedBranch): boolean {
  const dataId = lastDataOf(object);
  return dataId !== undefined && (dataId === presentData(branch) || (branch.record.dataIds?.includes(dataId) ?? false));
}

function lastDataOf(object: Branch): string | undefined {
  return object.status?.dataId ?? annotatedData(object);
}

/** A tool that backs up Kubernetes objects brings annotations back, and no status. */
function annotatedData(object: Branch): string | undefined {
  const [place, dataId] = object.metadata.annotations?.[OWN_ANNOTATIONS.lastData]?.split("/") ?? [];
  return place === placeOf(object) ? dataId : undefined;
}

/** It makes the annotation mean nothing in a manifest that was copied for another branch. */
function placeOf(object: Branch): string {
  return shortHash([object.metadata.namespace, object.spec.instance, gelBranchName(object)]);
}

function presentData({ server }: ManagedBranch): string | undefined {
  return server.access.instance.status?.dataId;
}
