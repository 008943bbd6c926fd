import type { Instance } from "../../../../crds/index.ts";
import { formatVersion, type Version } from "../../../../lib/gel/version.ts";
import type { StatefulSet } from "../../../../lib/kube/index.ts";
import { DATA_VERSION, type Serving } from "../../../backend/backend.ts";
import { hasReadyPod } from "../../../backend/pods.ts";
import { saveUpgrade, type Side, type Upgrade } from "../../../backend/upgrade-record.ts";
import { programOf } from "../../../manifests/pod-template.ts";
import { Stalled, Waiting, type Scope } from "../../../runtime/index.ts";
import { acceptanceOf } from "../decisions.ts";
import type { Hosted } from "../hosted.ts";
import { chooseRelease, wantedRelease, type Wanted } from "../release/version.ts";
import { advance, hasPods } from "./advance.ts";
import { runTemporaryServers } from "./temporary-server.ts";

/** Carries out a change of major version, in either direction, and says what serves meanwhile. */
export async function reconcileRelease(scope: Hosted, live: StatefulSet | undefined): Promise<Serving> {
  const found = (await scope.backend.upgrades.read()) ?? (await recoverRecord(scope));
  const asked = await wantedRelease(scope);
  const { release, version, data, refusal } = asked;
  // With only one of version and image set back, a move must still end and the old server start.
  if (refusal && found) scope.status.block(refusal);
  const rises = !refusal && data !== undefined && version.major > data.major;
  const wanted = { ...release, version: formatVersion(version) };
  const upgrade = found ?? (rises ? await begin(scope, live, data, wanted) : undefined);

  const isUnderWay = rises && upgrade && ["Checking", "Checked", "Moving", "Failed"].includes(upgrade.phase);
  if (!isUnderWay) await runTemporaryServers(scope, []);
  await scope.status.attempt(async () => {
    if (isUnderWay) throw await advance(scope, upgrade, wanted);
    if (!upgrade) return;
    if (isWayBackWithdrawn(scope, upgrade, version)) {
      await saveUpgrade(scope, upgrade, { phase: "Switched" }, { [DATA_VERSION]: upgrade.to.version });
    } else if (upgrade.phase !== "Switched") await giveUp(scope, upgrade);
    else if (!refusal) await awaitDecision(scope, upgrade, version);
  });

  const now = await scope.backend.upgrades.read();
  report(scope, now);
  const last = now ?? upgrade;
  return last ? servingDuring(scope, live, { ...last, isOver: !now }, asked) : chooseRelease(scope, live);
}

/** `isOver` if the record has gone in this very reconcile. */
async function servingDuring(
  scope: Hosted,
  live: StatefulSet | undefined,
  { phase, from, to, isOver }: Upgrade & { isOver: boolean },
  { version, refusal }: Wanted,
): Promise<Serving> {
  const template = live?.spec?.template.spec?.containers[0];
  if (phase === "WentBack" && live?.spec?.replicas !== 0 && template?.args?.[0] === programOf(from)) {
    // The image that it last ran on may be gone by now, so the spec must be able to name another.
    if (!refusal && version.major === from.major) return chooseRelease(scope, live);
    return { ...from, image: template.image ?? from.image };
  }
  if (isOver) return from;
  if (phase !== "Switched") return { ...from, paused: phase === "Moving" || phase === "GoingBack" };
  // The new server starts on the image that the data was verified with, whatever the spec has come to say.
  if (template && template.args?.[0] !== programOf(to)) return to;
  if (version.major < to.major) return { ...to, image: template?.image ?? to.image };
  return { ...(await chooseRelease(scope, live)), storage: to.storage };
}

/** For a stopped Instance. The upgrade is taken up again when it starts. */
export async function suspendUpgrade(scope: Hosted): Promise<void> {
  scope.task.cancel();
  await runTemporaryServers(scope, []);
  // The move's time limit must not run out while nobody wants a server.
  const upgrade = await scope.backend.upgrades.read();
  if (upgrade?.phase === "Moving") await saveUpgrade(scope, upgrade, { phase: "Checked" });
}

/** The status is all that is left of a record that was deleted. */
async function recoverRecord(scope: Hosted): Promise<Upgrade | undefined> {
  const reported = scope.object.status?.upgrade;
  if (reported?.phase !== "Switched" || !isOnThisBackend(reported.id, scope.move)) return undefined;
  const { phase, id, from, to, oldStorage, newStorage: storage } = reported;
  const sides = { from: defaultSide(scope, from), to: { ...defaultSide(scope, to), storage } };
  const since = new Date().toISOString();
  return scope.backend.upgrades.recover?.({ phase, id, since, ...sides, isOldGone: !oldStorage });
}

/** An upgrade from the other side of a move names storage that this backend does not have. Ids are times. */
export function isOnThisBackend(upgradeId = "", move: Pick<Upgrade, "id" | "phase"> | undefined): boolean {
  if (move?.id === undefined) return true;
  const isAfterMove = upgradeId > move.id;
  return move.phase === "WentBack" ? !isAfterMove : isAfterMove;
}

function defaultSide({ defaults }: Hosted, version: string): Side {
  return { version, major: parseInt(version), image: `${defaults.gelImageRepository}:${version}` };
}

function begin(scope: Hosted, live: StatefulSet | undefined, data: Version, to: Side): Promise<Upgrade> {
  const side = defaultSide(scope, formatVersion(data));
  const from = { ...side, image: live?.spec?.template.spec?.containers[0]?.image ?? side.image };
  return scope.backend.upgrades.begin({ phase: "Checking", since: new Date().toISOString(), from }, to);
}

/** After the switch, the user either lets the old storage go or goes back to it. */
async function awaitDecision(scope: Hosted, upgrade: Upgrade, wanted: Version): Promise<void> {
  const { from, to, id = "" } = upgrade;
  const decision = scope.object.spec.upgrade;
  const canGoBack = scope.backend.upgrades.hasOld(upgrade);
  if (wanted.major >= to.major) {
    if (!canGoBack) return;
    if (decision?.deleteOldStorage === id && hasReadyPod(scope)) {
      const outcome = await scope.backend.upgrades.deleteOld(upgrade);
      await saveUpgrade(scope, upgrade, { isOldGone: true });
      return scope.event("Normal", "StorageReleased", outcome);
    }
    const way = `To let it go, set spec.upgrade.deleteOldStorage to "${id}".`;
    scope.status.warn(`The storage of Gel ${from.version} is kept as a way back. ${way}`);
    return;
  }

  if (!canGoBack) {
    const way = `Use ${to.version} or later.`;
    throw new Stalled("VersionRefused", `The storage of Gel ${from.version} is gone, so there is no way back. ${way}`);
  }
  const { isMade, value } = await acceptanceOf(scope, id);
  if (!isMade) {
    const way = `To accept that, set spec.upgrade.acceptDataLoss to "${value}". Gel ${to.version} serves meanwhile.`;
    throw new Stalled(
      "VersionRefused",
      `Going back to Gel ${from.version} loses every write since the upgrade. ${way}`,
    );
  }
  await saveUpgrade(scope, upgrade, { phase: "GoingBack" }, { [DATA_VERSION]: from.version });
  throw new Waiting("Upgrading", `Going back to Gel ${from.version}.`);
}

/** The new storage goes only when the old one serves again. */
async function giveUp(scope: Hosted, upgrade: Upgrade): Promise<void> {
  const { phase, from } = upgrade;
  const isRunning = scope.task.running() !== undefined;
  scope.task.cancel();
  // Replicas must never serve from both storages at once.
  const mustWait = isRunning || (phase === "GoingBack" && hasPods(scope));
  if (!mustWait && phase !== "WentBack") await saveUpgrade(scope, upgrade, { phase: "WentBack" });
  if (!mustWait && phase === "WentBack" && hasReadyPod(scope)) {
    await scope.event("Normal", "StorageReleased", await scope.backend.upgrades.deleteNew(upgrade));
  }
  throw new Waiting("Upgrading", `Going back to Gel ${from.version}.`);
}

/** The spec asks for the new version again before the old one serves, so the new storage must not be deleted later. */
export function isWayBackWithdrawn(scope: Scope<Instance>, { phase, id, to }: Upgrade, wanted: Version): boolean {
  if (id === undefined || wanted.major < to.major) return false;
  return phase === "GoingBack" || (phase === "WentBack" && !hasReadyPod(scope));
}

function report(scope: Hosted, upgrade: Upgrade | undefined): void {
  const { upgrades } = scope.backend;
  scope.status.set({
    upgrade: upgrade && {
      phase: upgrade.phase,
      from: upgrade.from.version,
      to: upgrade.to.version,
      id: upgrade.id,
      oldStorage: upgrades.hasOld(upgrade) ? upgrades.oldName : undefined,
      newStorage: upgrade.to.storage,
    },
  });
}
