import { serverName } from "../../crds/helpers/names.ts";
import { INSTANCES } from "../../crds/constants/kinds.ts";
import { currentHealth } from "../../lib/kube/conditions.ts";
import { PODS, PVCS } from "../../lib/kube/kinds.ts";
import { eventually } from "../cluster/eventually.ts";
import { BAD_EDITS } from "../instance/bad-edits.ts";
import { kube } from "../support/gel.ts";
import { apply } from "../support/objects.ts";
import { bindVolume, pvc, retainVolume } from "../support/faults/volumes.ts";
import type { Dice } from "./dice.ts";
import { INSTANCE, type World } from "./world.ts";

const SERVER = serverName(INSTANCE);
const PATIENCE = { timeout: 420_000 };

/** Those that stall the Instance in any namespace. Without its own destination, the run could not go on backing up. */
const STALLING_EDITS = Object.values(BAD_EDITS).filter(
  ({ spec, outcome, says, needs }) =>
    !["refused", "Ready", "Suspended"].includes(outcome) && !needs && says !== "quota" && !("backups" in spec),
);

export async function editBadly(world: World, dice: Dice): Promise<void> {
  const edit = dice.pick(STALLING_EDITS);
  if (!edit) throw new Error("there is no bad edit");
  await world.applyInstance(edit.spec);
  await until(world, edit.outcome);
  await world.applyInstance();
}

/** The PVC is deleted under the server, whose pod then goes. Half the time, someone tries an empty PVC first. */
export async function loseVolume(world: World, dice: Dice): Promise<void> {
  const volume = await retainVolume(world.namespace, SERVER);
  await world.remove(PVCS, SERVER);
  await world.remove(PODS, `${SERVER}-0`);
  await until(world, "DataLost", "is gone");
  if (dice.below(2) === 0) {
    await apply(pvc(SERVER), world.namespace);
    await until(world, "DataLost", "is empty");
    await world.remove(PVCS, SERVER);
    await until(world, "DataLost", "is gone");
  }
  await bindVolume(world.namespace, SERVER, volume);
}

async function until(world: World, reason: string, words = ""): Promise<void> {
  const says = async (): Promise<void> => {
    const instance = await kube.get(INSTANCES, world.at(INSTANCE));
    const health = instance && currentHealth(instance);
    if (health?.reason !== reason || !health.message.includes(words)) throw new Error(JSON.stringify(health));
  };
  await eventually(says, { ...PATIENCE, what: `the Instance to say ${reason}` });
}
