// The end of a move: the user lets the old storage go, or goes back to it. Neither needs the Cluster to work.

import { instanceSecretName, shortHash } from "../../../../crds/index.ts";
import { SECRETS } from "../../../../lib/kube/index.ts";
import { isSameBackend, placementOf, readMove, type Move } from "../../../backend/placement.ts";
import { hasReadyPod, stopPods } from "../../../backend/pods.ts";
import { saveUpgrade } from "../../../backend/upgrade-record.ts";
import { Stalled, Waiting } from "../../../runtime/index.ts";
import { acceptanceOf } from "../decisions.ts";
import type { Hosted } from "../hosted.ts";
import { hasPods } from "../upgrade/advance.ts";
import { isUnderWay, oldStorageOf, sidesOf, type Sides } from "./sides.ts";

/** `false` while the storage and the pods must be left alone. */
export async function settleMove(scope: Hosted): Promise<boolean> {
  const { move } = scope;
  if (!move) return true;
  const sides = sidesOf(scope, move.placements);
  const save = (change: Partial<Move> | null): Promise<void> => saveUpgrade(sides.joint, move, change);
  const asked = scope.asked ?? placementOf(scope.object);
  const isTakenBack = isSameBackend(asked, move.placements.from);
  if (!isTakenBack && !asked.postgres?.managed) {
    scope.status.block(
      new Stalled(
        "InvalidSpec",
        `The data can be only in postgres.managed, or on ${oldStorageOf(scope, move)} as before.`,
      ),
    );
  } else if (move.phase === "Switched") {
    if (isTakenBack) await scope.status.attempt(() => goBack(scope, move, sides));
    else if (shortHash(asked) !== shortHash(move.placements.to))
      await save({ placements: { ...move.placements, to: asked } });
    else await keepOld(scope, move, sides);
  } else if (move.phase === "WentBack" && move.id && !isTakenBack) {
    // The way back is itself taken back, and the Cluster still has every write since the move.
    await stopPods(scope);
    if (!hasPods(scope)) await save({ phase: "Switched" });
    scope.status.block(new Waiting("Upgrading", `Returning to Cluster ${move.to.storage}.`));
    return false;
  } else if (move.phase === "WentBack") {
    if (hasReadyPod(scope)) {
      await sides.to.deleteStorage?.();
      await save(null);
      await scope.event("Normal", "StorageReleased", `Deleted Cluster ${move.to.storage}.`);
    }
  } else if (move.phase === "GoingBack") {
    // Replicas must never serve from both storages at once.
    await stopPods(scope);
    if (!hasPods(scope)) await save({ phase: "WentBack" });
  } else if (isTakenBack) {
    scope.task.cancel();
    if (!scope.task.running()) await save({ phase: "WentBack" });
  }

  const now = await readMove(scope);
  const isLeaving = now?.phase === "GoingBack" || (now !== undefined && isUnderWay(now) && !asked.postgres?.managed);
  // The scope is for the backend that had the data when this reconcile began.
  const isStale = now !== undefined && now.phase !== move.phase;
  if (isLeaving || now?.phase === "WentBack")
    scope.status.block(new Waiting("Upgrading", `Going back to ${oldStorageOf(scope, move)}.`));
  else if (isStale) scope.status.block(new Waiting("Upgrading", `The move is now ${now.phase}.`));
  return !isLeaving && !isStale;
}

async function goBack(scope: Hosted, move: Move, { from, joint }: Sides): Promise<void> {
  const old = oldStorageOf(scope, move);
  const { id = "", to } = move;
  if ((await from.exists?.()) === false) {
    throw new Stalled("InvalidSpec", `The ${old} is gone, so there is no way back. Put postgres.managed back.`);
  }
  const { isMade, value } = await acceptanceOf(scope, id);
  if (!isMade) {
    const way = `To accept that, set spec.upgrade.acceptDataLoss to "${value}". Cluster ${to.storage} serves meanwhile.`;
    throw new Stalled("InvalidSpec", `Going back to ${old} loses every write since the move. ${way}`);
  }
  await saveUpgrade(joint, move, { phase: "GoingBack" });
}

async function keepOld(scope: Hosted, move: Move, { from, joint }: Sides): Promise<void> {
  const old = oldStorageOf(scope, move);
  const { id = "" } = move;
  if (scope.object.spec.upgrade?.deleteOldStorage !== id || !hasReadyPod(scope)) {
    scope.status.warn(`The ${old} is kept as a way back. To let it go, set spec.upgrade.deleteOldStorage to "${id}".`);
    return;
  }
  const isOwn = from.deleteStorage && from.isRetained;
  if (isOwn) await from.deleteStorage?.();
  await scope.applier.discard(SECRETS, instanceSecretName(scope.name, "backend"));
  await saveUpgrade(joint, move, null);
  await scope.event(
    "Normal",
    "StorageReleased",
    isOwn ? `Deleted ${old}.` : `Your ${old} is no longer used, and is yours to delete.`,
  );
}
