// A major upgrade: a switchover to a second PVC, or to another tenant of the same Postgres.
import { formatVersion } from "../../../../lib/gel/version.ts";
import type { StatefulSet } from "../../../../lib/kube/index.ts";
import type { Serving } from "../../../backend/backend.ts";
import type { Side, Upgrade } from "../../../backend/upgrade-record.ts";
import { programOf } from "../../../manifests/pod-template.ts";
import type { Operated } from "../operated.ts";
import { chooseRelease, wantedRelease, type Wanted } from "../release/version.ts";
import type { SideName } from "./plan.ts";
import { advance, type Switchover } from "./switchover.ts";

/** With `mayBegin`, it begins the one that the spec asks for. */
export async function findUpgrade(
  scope: Operated,
  live: StatefulSet | undefined,
  mayBegin: boolean,
): Promise<Switchover | undefined> {
  const { upgrades } = scope.backend;
  const found = (await upgrades.read()) ?? (mayBegin ? await recoverRecord(scope) : undefined);
  if (!found && !mayBegin) return undefined;
  const asked = await wantedRelease(scope);
  const target = { ...asked.release, version: formatVersion(asked.version) };
  if (found) {
    // With only one of version and image set back, a move must still end and the old server start.
    if (asked.refusal && !scope.object.spec.stopped) scope.status.block(asked.refusal);
    return switchoverOf(scope, found, target, sideAskedFor(found, asked));
  }
  if (!asked.data || !rises(asked)) return undefined;

  const side = defaultSide(scope, formatVersion(asked.data));
  const from = { ...side, image: live?.spec?.template.spec?.containers[0]?.image ?? side.image };
  const begun = await upgrades.begin({ phase: "Checking", since: new Date().toISOString(), from }, target);
  return switchoverOf(scope, begun, target, "to");
}

function rises({ refusal, data, version }: Wanted): boolean {
  return !refusal && data !== undefined && version.major > data.major;
}

function sideAskedFor({ id, phase, to }: Upgrade, asked: Wanted): SideName | undefined {
  if (id === undefined && phase !== "Switched") return rises(asked) ? "to" : "from";
  if (phase === "Switched" && asked.refusal) return undefined;
  return asked.version.major < to.major ? "from" : "to";
}

function switchoverOf(scope: Operated, record: Upgrade, target: Side, wanted: SideName | undefined): Switchover {
  const { backend } = scope;
  const { upgrades } = backend;
  const { from, to } = record;
  const holder = upgrades.holderOf(record);
  return {
    record,
    holder,
    wanted,
    hasNewTarget: to.image !== target.image,
    words: {
      noun: "upgrade",
      from: `Gel ${from.version}`,
      to: `Gel ${to.version}`,
      oldStorage: `storage of Gel ${from.version}`,
      askFor: { from: "Set the version back", to: `Use ${to.version} or later` },
      refusal: "VersionRefused",
    },
    serverPod: (side) => backend.serverPod({ ...record[side], isUnfilled: side === "to" }),
    prepareNew: () => Promise.resolve(),
    diagnoseNew: () => backend.diagnose(to.storage),
    restart: async () => {
      await upgrades.grow(record);
      await advance(scope, { holder, record }, { phase: "Checking", to: { ...to, ...target }, failure: undefined });
    },
    inherited: upgrades.inherited,
    hasOld: () => Promise.resolve(upgrades.hasOld(record)),
    deleteOld: async () => {
      const outcome = await upgrades.deleteOld(record);
      await advance(scope, { holder, record }, { isOldGone: true });
      return outcome;
    },
    deleteNew: () => upgrades.deleteNew(record),
  };
}

/** What the Instance's own pods run. */
export async function servingDuring(
  scope: Operated,
  live: StatefulSet | undefined,
  upgrade: Upgrade,
): Promise<Serving> {
  const { phase, from, to } = upgrade;
  const { version, refusal } = await wantedRelease(scope);
  const template = live?.spec?.template.spec?.containers[0];
  if (phase === "WentBack" && live?.spec?.replicas !== 0 && template?.args?.[0] === programOf(from)) {
    // The image that it last ran on may be gone by now, so the spec must be able to name another.
    if (!refusal && version.major === from.major) return chooseRelease(scope, live);
    return { ...from, image: template.image ?? from.image };
  }
  if (phase !== "Switched") return { ...from, paused: phase === "Moving" || phase === "GoingBack" };
  // The new server starts on the image that the data was verified with, whatever the spec has come to say.
  if (template && template.args?.[0] !== programOf(to)) return to;
  if (version.major < to.major) return { ...to, image: template?.image ?? to.image };
  return { ...(await chooseRelease(scope, live)), storage: to.storage };
}

/** Of storage that is lost, the status is all that says which it was. So it is cleared only with `mayClear`. */
export async function reportUpgrade({ backend: { upgrades }, status }: Operated, mayClear: boolean): Promise<void> {
  const upgrade = await upgrades.read();
  if (!upgrade) {
    if (mayClear) status.set({ upgrade });
    return;
  }
  const { phase, id, from, to } = upgrade;
  const oldStorage = upgrades.hasOld(upgrade) ? upgrades.oldName : undefined;
  status.set({ upgrade: { phase, id, from: from.version, to: to.version, oldStorage, newStorage: to.storage } });
}

/** The status is all that is left of a record that was deleted. */
async function recoverRecord(scope: Operated): Promise<Upgrade | undefined> {
  const reported = scope.object.status?.upgrade;
  if (reported?.phase !== "Switched" || !isOnThisBackend(reported.id, scope.move)) return undefined;
  const { phase, id, from, to, oldStorage, newStorage: storage } = reported;
  const sides = { from: defaultSide(scope, from), to: { ...defaultSide(scope, to), storage } };
  const since = new Date().toISOString();
  return scope.backend.upgrades.recover({ phase, id, since, ...sides, isOldGone: !oldStorage });
}

/** An upgrade from the other side of a move names storage that this backend does not have. Ids are times. */
export function isOnThisBackend(upgradeId = "", move: Pick<Upgrade, "id" | "phase"> | undefined): boolean {
  if (move?.id === undefined) return true;
  const isAfterMove = upgradeId > move.id;
  return move.phase === "WentBack" ? !isAfterMove : isAfterMove;
}

function defaultSide({ defaults }: Operated, version: string): Side {
  return { version, major: parseInt(version), image: `${defaults.gelImageRepository}:${version}` };
}
