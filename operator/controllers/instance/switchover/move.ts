// A move: a switchover to `postgres.managed`. The scope is on the backend that has the data, whatever the spec says.
import {
  dataRecordName,
  DEFAULT_STORAGE,
  instanceSecretName,
  postgresName,
  shortHash,
  type InstanceStatus,
} from "../../../../crds/index.ts";
import { CONFIG_MAPS, parseQuantity, SECRETS } from "../../../../lib/kube/index.ts";
import type { Serving } from "../../../backend/backend.ts";
import { isSameBackend, placementOf, type Move, type Placement } from "../../../backend/placement.ts";
import { backendsOfMove } from "../../../backend/select.ts";
import { saveUpgrade, UPGRADE, type Holder } from "../../../backend/upgrade-record.ts";
import { Stalled, Waiting } from "../../../runtime/index.ts";
import type { Operated } from "../operated.ts";
import { isBeforeSwitch } from "./plan.ts";
import type { Switchover } from "./switchover.ts";

/** `serving` gives what the pods run, from which another attempt starts. */
export async function switchoverOfMove(
  scope: Operated,
  found: Move,
  serving: () => Promise<Serving>,
): Promise<Switchover> {
  const asked = askedOf(scope);
  const wanted = asked.postgres?.managed ? "to" : isSameBackend(asked, found.placements.from) ? "from" : undefined;
  const oldStorage = oldStorageOf(scope, found);
  if (!wanted) {
    const problem = `The data can be only in postgres.managed, or on ${oldStorage} as before.`;
    scope.status.block(new Stalled("InvalidSpec", problem));
  }
  const record = wanted === "to" && found.phase === "Switched" ? await followSpec(scope, found, asked) : found;
  const target = wanted === "to" && isBeforeSwitch(record) ? withEnoughDisk(scope, asked) : record.placements.to;
  const { from, to } = backendsOfMove(scope, { ...record.placements, to: target });
  const holder = holderOf(scope);
  const cluster = `Cluster ${record.to.storage}`;
  const forget = (): Promise<void> => saveUpgrade(scope, holder, { before: record, after: null });
  return {
    record,
    holder,
    wanted,
    hasNewTarget: false,
    words: {
      noun: "move",
      from: oldStorage,
      to: cluster,
      oldStorage,
      askFor: { from: "Put the earlier spec back", to: "Put postgres.managed back" },
      refusal: "InvalidSpec",
    },
    serverPod: (side) =>
      side === "to"
        ? to.serverPod({ ...record.to, storage: undefined, isUnfilled: true })
        : from.serverPod(record.from),
    prepareNew: async () => {
      await to.receive();
      for (const branch of await from.protectedBranches()) await to.markProtection(branch, true);
    },
    diagnoseNew: () => to.diagnose(),
    restart: async () => beginMove(scope, await serving(), record),
    inherited: () => ({}),
    hasOld: from.exists,
    deleteOld: async () => {
      if (from.isOwn) await from.deleteStorage();
      await scope.applier.discard(SECRETS, instanceSecretName(scope.name, "backend"));
      await forget();
      return from.isOwn ? `Deleted ${oldStorage}.` : `Your ${oldStorage} is no longer used, and is yours to delete.`;
    },
    deleteNew: async () => {
      await to.deleteStorage();
      await forget();
      return `Deleted ${cluster}.`;
    },
  };
}

/** A major upgrade and a move wait for each other. */
export async function beginMove(scope: Operated, { image, major, storage }: Serving, earlier?: Move): Promise<void> {
  const { object } = scope;
  const name = postgresName(scope.name);
  const upgrade = await scope.backend.upgrades.read();
  const version = object.status?.version ?? "";
  if ((upgrade && upgrade.phase !== "Switched") || parseInt(version) !== major || scope.task.running()) {
    throw new Waiting("Upgrading", `The move to Cluster ${name} begins when the running upgrade has ended.`);
  }
  const placements = { from: earlier?.placements.from ?? placementOf(object), to: askedOf(scope) };
  // Moving branches there drops what it holds.
  if (!earlier && (await backendsOfMove(scope, placements).to.exists())) {
    throw new Stalled("NameConflict", `The move needs a new Cluster ${name}, and there is one already.`);
  }
  const from = { image, major, version, storage };
  const since = new Date().toISOString();
  const move: Move = { phase: "Checking", since, from, to: { ...from, storage: name }, placements };
  const at = { name: holderOf(scope).name, namespace: scope.namespace };
  await scope.applier.patch(CONFIG_MAPS, at, { metadata: { annotations: { [UPGRADE]: JSON.stringify(move) } } });
  scope.status.block(new Waiting("Upgrading", `Starting the move to Cluster ${name}.`));
}

export function describeMove(scope: Operated, move: Move | undefined): InstanceStatus["move"] {
  return move && { phase: move.phase, id: move.id, oldStorage: oldStorageOf(scope, move) };
}

/** The record keeps the Cluster's fields for the time in which a way back takes them out of the spec. */
async function followSpec(scope: Operated, before: Move, asked: Placement): Promise<Move> {
  if (shortHash(asked) === shortHash(before.placements.to)) return before;
  const after = { ...before, placements: { ...before.placements, to: asked } };
  await saveUpgrade(scope, holderOf(scope), { before, after });
  return after;
}

/** The edit that asks for the move takes `storage.size` away, and the Cluster must not get less than that. */
function withEnoughDisk({ backend }: Operated, placement: Placement): Placement {
  const managed = placement.postgres?.managed;
  const capacity = backend.capacity() ?? 0;
  if (!managed || managed.storage?.size !== undefined || capacity <= parseQuantity(DEFAULT_STORAGE)) return placement;
  const storage = { ...managed.storage, size: `${Math.ceil(capacity / 2 ** 30)}Gi` };
  return { ...placement, postgres: { ...placement.postgres, managed: { ...managed, storage } } };
}

function askedOf({ asked, object }: Operated): Placement {
  return asked ?? placementOf(object);
}

function holderOf({ name }: Operated): Holder {
  return { kind: CONFIG_MAPS, name: dataRecordName(name) };
}

function oldStorageOf(scope: Operated, { from, placements }: Move): string {
  const name = from.storage ?? backendsOfMove(scope, placements).from.upgrades.oldName;
  return `${placements.from.postgres ? "tenant" : "PVC"} ${name}`;
}
