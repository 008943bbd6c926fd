// A move to `postgres.managed`, up to its switch. The scope is on the old backend, and `scope.asked` is the spec's.

import { dataRecordName, DEFAULT_STORAGE, postgresName } from "../../../../crds/index.ts";
import { CONFIG_MAPS, parseQuantity, type StatefulSet } from "../../../../lib/kube/index.ts";
import type { Serving } from "../../../backend/backend.ts";
import { placementOf, readMove, type Move, type Placement } from "../../../backend/placement.ts";
import { saveUpgrade, UPGRADE } from "../../../backend/upgrade-record.ts";
import { Stalled, Waiting } from "../../../runtime/index.ts";
import type { Hosted } from "../hosted.ts";
import { advance, isRetry } from "../upgrade/advance.ts";
import { reconcileRelease } from "../upgrade/reconcile.ts";
import { isUnderWay, sidesOf } from "./sides.ts";

/** Says what serves meanwhile. A major upgrade and a move wait for each other. */
export async function reconcileReleaseAndMove(scope: Hosted, live: StatefulSet | undefined): Promise<Serving> {
  const { move } = scope;
  const isAsked = scope.asked?.postgres?.managed !== undefined;
  if (move && isAsked && isUnderWay(move)) {
    await scope.status.attempt(() => takeStep(scope, move));
    const now = await readMove(scope);
    // From the switch on, the next reconcile starts the pods, on the other backend.
    return { ...move.from, paused: now?.phase === "Moving" || now?.phase === "Switched" };
  }
  const release = await reconcileRelease(scope, live);
  if (isAsked && move?.phase !== "WentBack") await scope.status.attempt(() => begin(scope, release, move));
  return release;
}

async function begin(scope: Hosted, { image, major, storage }: Serving, earlier: Move | undefined): Promise<void> {
  const { asked = placementOf(scope.object), object } = scope;
  const name = postgresName(scope.name);
  if (earlier?.failure && !isRetry(scope, earlier)) {
    const way = `Put the earlier spec back, or fix the cause and run gelctl instance upgrade ${scope.name} --retry`;
    throw new Stalled(
      "UpgradeFailed",
      `The move to Cluster ${name} failed: ${earlier.failure.message}. The old storage has all the data. ${way}`,
    );
  }
  const upgrade = await scope.backend.upgrades.read();
  const version = object.status?.version ?? "";
  if ((upgrade && upgrade.phase !== "Switched") || parseInt(version) !== major || scope.task.running()) {
    throw new Waiting("Upgrading", `The move to Cluster ${name} begins when the running upgrade has ended.`);
  }
  const placements = { from: earlier?.placements.from ?? placementOf(object), to: asked };
  // Moving branches there drops what it holds.
  if (!earlier && (await sidesOf(scope, placements).to.exists?.())) {
    throw new Stalled("NameConflict", `The move needs a new Cluster ${name}, and there is one already.`);
  }
  const from = { image, major, version, storage };
  const to = { ...from, storage: name, title: `Cluster ${name}` };
  const move: Move = { phase: "Checking", since: new Date().toISOString(), from, to, placements };
  const at = { name: dataRecordName(scope.name), namespace: scope.namespace };
  await scope.applier.patch(CONFIG_MAPS, at, { metadata: { annotations: { [UPGRADE]: JSON.stringify(move) } } });
  throw new Waiting("Upgrading", `Starting the move to Cluster ${name}.`);
}

async function takeStep(scope: Hosted, move: Move): Promise<void> {
  const { from, to, joint } = sidesOf(scope, {
    ...move.placements,
    to: withRoom(scope, scope.asked ?? move.placements.to),
  });
  // The copy finds out by itself if the Cluster fails under it, and from the stop of the pods on, time is limited.
  if (move.phase !== "Moving" && !scope.task.running()) {
    await to.receive?.();
    for (const branch of await from.protectedBranches()) await to.markProtection(branch, true);
  }
  throw await advance(joint, move, move.to);
}

/** The edit that asks for the move takes `storage.size` away, and the Cluster must not get less than that. */
function withRoom({ backend }: Hosted, placement: Placement): Placement {
  const managed = placement.postgres?.managed;
  const capacity = backend.capacity?.() ?? 0;
  if (!managed || managed.storage?.size !== undefined || capacity <= parseQuantity(DEFAULT_STORAGE)) return placement;
  const storage = { ...managed.storage, size: `${Math.ceil(capacity / 2 ** 30)}Gi` };
  return { ...placement, postgres: { ...placement.postgres, managed: { ...managed, storage } } };
}

/** For a stopped Instance. The move's time limit must not run out while nobody wants a server. */
export async function suspendMove(scope: Hosted): Promise<void> {
  const { move } = scope;
  if (move?.phase === "Moving") await saveUpgrade(sidesOf(scope, move.placements).joint, move, { phase: "Checked" });
}
