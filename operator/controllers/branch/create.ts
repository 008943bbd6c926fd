import { isRestore } from "../../../crds/index.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import type { NotReady } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { bootstrapSourceFor } from "./bootstrap.ts";
import { refuseIfBackupsAreNewer } from "./earlier-backups.ts";
import { branchLost, wasPreview, type Loss } from "./lost.ts";
import type { LoadWanted } from "./migrations/wanted.ts";
import { rebuild } from "./rebuild.ts";

/** For a branch that is not lost: adopts it if it exists, and starts building it if not. */
export async function ensureBranchExists(scope: BranchScope, branch: ManagedBranch, wanted: LoadWanted): Promise<void> {
  const { spec, metadata, status } = scope.object;
  const id = await branch.currentId();
  const known = branch.record.id;
  const isNewToIt = known === undefined || (status?.applied === undefined && branch.record.createdBy !== metadata.uid);
  if (isNewToIt && (await branch.isEmpty())) {
    if (known === undefined) await refuseIfBackupsAreNewer(scope, branch);
    // Every new server has an empty `main`. To adopt that would pass for a restore.
    if (id === undefined || isRestore(spec.from))
      throw rebuild(scope, branch, await bootstrapSourceFor(scope, branch, spec.from, wanted));
  }

  const unrestored = isRestore(spec.from) ? " It has a schema, so spec.from was not restored: use spec.reset." : "";
  if (id === known && !(isNewToIt && unrestored)) return;
  // An object whose migrations cannot be read takes nothing over, and so cannot drop it either.
  await wanted();
  if (known === undefined) await branch.update({ id, createdBy: undefined, unfinished: undefined, search: undefined });
  const message = `Adopted branch ${branch.name}, which already existed.${unrestored}`;
  await scope.event(unrestored ? "Warning" : "Normal", "Adopted", message);
}

/** A preview is simply made again. Any other Branch waits for a reset. */
export async function answerLoss(
  scope: BranchScope,
  branch: ManagedBranch,
  loss: Loss,
  wanted: LoadWanted,
): Promise<NotReady> {
  if (!wasPreview(scope.object, branch) || !(await branch.isEmpty())) return branchLost(scope, branch, loss);
  const source = await bootstrapSourceFor(scope, branch, scope.object.spec.from, wanted);
  const progress = rebuild(scope, branch, source, { isLost: true });
  if (scope.task.running())
    await scope.event("Warning", "BranchLost", `Branch ${branch.name} is gone from the server, and is made again.`);
  return progress;
}
