import { dataRecordName, postgresName, type InstanceStatus } from "../../../../crds/index.ts";
import { CONFIG_MAPS } from "../../../../lib/kube/index.ts";
import type { Backend } from "../../../backend/backend.ts";
import { placedAt, type Move } from "../../../backend/placement.ts";
import { backendOf } from "../../../backend/select.ts";
import type { Hosted } from "../hosted.ts";

/** Both backends of a move. The scope's own is the one that has the data. */
export interface Sides {
  from: Backend;
  to: Backend;
  /** For the steps that a move shares with a major upgrade. */
  joint: Hosted;
}

export function sidesOf(scope: Hosted, placements: Move["placements"]): Sides {
  const from = backendOf(placedAt(scope, placements.from));
  const to = backendOf(placedAt(scope, placements.to));
  if (!from || !to) throw new Error("an external server cannot be moved");
  const backend: Backend = {
    ...from,
    upgrades: {
      ...from.upgrades,
      grow: undefined,
      inherited: undefined,
      holderOf: () => ({ kind: CONFIG_MAPS, name: dataRecordName(scope.name) }),
    },
    diagnose: undefined,
    serverPod: (release) =>
      release.storage === postgresName(scope.name)
        ? to.serverPod({ ...release, storage: undefined })
        : from.serverPod({ ...release, isUnfilled: false }),
  };
  return { from, to, joint: { ...scope, backend } };
}

export function isUnderWay({ phase }: Move): boolean {
  return phase === "Checking" || phase === "Checked" || phase === "Moving";
}

/** Gives what the status says of a move. */
export function describeMove(scope: Hosted, move: Move | undefined): InstanceStatus["move"] {
  return move && { phase: move.phase, id: move.id, oldStorage: oldStorageOf(scope, move) };
}

export function oldStorageOf(scope: Hosted, { from, placements }: Move): string {
  const name = from.storage ?? sidesOf(scope, placements).from.upgrades.oldName;
  return `${placements.from.postgres ? "tenant" : "PVC"} ${name}`;
}
