import type { Instance } from "../../../../crds/schemas/instance.ts";
import { formatVersion, type Version } from "../../../../lib/gel/version.ts";
import { isPodReady, type StatefulSet } from "../../../../lib/kube/kinds.ts";
import {
  createStorage,
  defaultSide,
  deleteNewStorage,
  deleteOldStorage,
  hasOldStorage,
  oldStorageOf,
  recoverRecord,
} from "../../../backend/embedded/upgrade.ts";
import { podsOf } from "../../../backend/pods.ts";
import { readUpgrade, saveUpgrade, type Side, type Upgrade } from "../../../backend/upgrade-record.ts";
import { programOf, type Release } from "../../../manifests/pod-template.ts";
import { Stalled, Waiting } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import { findingOfPods } from "../data-loss.ts";
import { chooseRelease, DATA_VERSION, wantedRelease, type Wanted } from "../release/version.ts";
import { advance, hasPods } from "./advance.ts";
import { runTemporaryServers } from "./temporary-server.ts";

/** What the Instance's own pods run. While `paused` there are none. */
export type Serving = Release & { paused?: boolean };

/** Carries out a change of major version, in either direction, and says what serves meanwhile. */
export async function reconcileRelease(pass: Pass<Instance>, live: StatefulSet | undefined): Promise<Serving> {
  const found = (await readUpgrade(pass)) ?? (await recoverRecord(pass));
  const asked = await wantedRelease(pass);
  const { release, version, data, refusal } = asked;
  // With only one of version and image set back, a move must still end and the old server start.
  if (refusal && found) pass.holds.push(refusal);
  const rises = !refusal && data !== undefined && version.major > data.major;
  const wanted = { ...release, version: formatVersion(version) };
  const upgrade = found ?? (rises ? await createStorage(pass, runningSide(pass, live, data), wanted) : undefined);

  const isUnderWay = rises && upgrade && ["Checking", "Checked", "Moving", "Failed"].includes(upgrade.phase);
  if (!isUnderWay) await runTemporaryServers(pass, []);
  await pass.defer(async () => {
    if (isUnderWay) throw await advance(pass, upgrade, wanted);
    if (upgrade && isWayBackLost(pass, upgrade, version)) await returnToNewStorage(pass, upgrade);
    else if (upgrade && upgrade.phase !== "Switched") await giveUp(pass, upgrade);
    else if (upgrade && !refusal) await awaitDecision(pass, upgrade, version);
  });

  const now = await readUpgrade(pass);
  report(pass, now);
  const last = now ?? upgrade;
  return last ? servingDuring(pass, live, { ...last, isOver: !now }, asked) : chooseRelease(pass, live);
}

/** `isOver` if the record has gone in this very pass. */
async function servingDuring(
  pass: Pass<Instance>,
  live: StatefulSet | undefined,
  { phase, from, to, isOver }: Upgrade & { isOver: boolean },
  { version, refusal }: Wanted,
): Promise<Serving> {
  const template = live?.spec?.template.spec?.containers[0];
  if (phase === "WentBack" && live?.spec?.replicas !== 0 && template?.args?.[0] === programOf(from)) {
    // The image that it last ran on may be gone by now, so the spec must be able to name another.
    if (!refusal && version.major === from.major) return chooseRelease(pass, live);
    return { ...from, image: template.image ?? from.image };
  }
  if (isOver) return from;
  if (phase !== "Switched") return { ...from, paused: phase === "Moving" || phase === "GoingBack" };
  // The new server starts on the image that the data was verified with, whatever the spec has come to say.
  if (template && template.args?.[0] !== programOf(to)) return to;
  if (version.major < to.major) return { ...to, image: template?.image ?? to.image };
  return { ...(await chooseRelease(pass, live)), storage: to.storage };
}

/** For a stopped Instance. The upgrade is taken up again when it starts. */
export async function suspendUpgrade(pass: Pass<Instance>): Promise<void> {
  pass.context.tasks.cancel(pass.taskKey);
  await runTemporaryServers(pass, []);
  // The move's time limit must not run out while nobody wants a server.
  const upgrade = await readUpgrade(pass);
  if (upgrade?.phase === "Moving") await saveUpgrade(pass, upgrade, { phase: "Checked" });
}

function runningSide(pass: Pass<Instance>, live: StatefulSet | undefined, data: Version): Side {
  const side = defaultSide(pass, formatVersion(data));
  return { ...side, image: live?.spec?.template.spec?.containers[0]?.image ?? side.image };
}

/** After the switch, the user either lets the old storage go or goes back to it. */
async function awaitDecision(pass: Pass<Instance>, upgrade: Upgrade, wanted: Version): Promise<void> {
  const { from, to, id = "" } = upgrade;
  const decision = pass.object.spec.upgrade;
  const canGoBack = hasOldStorage(pass, upgrade);
  if (wanted.major >= to.major) {
    if (!canGoBack) return;
    if (decision?.deleteOldStorage === id && serves(pass)) return deleteOldStorage(pass, upgrade);
    const way = `To let it go, set spec.upgrade.deleteOldStorage to "${id}".`;
    return void pass.warnings.push(`The storage of Gel ${from.version} is kept as a way back. ${way}`);
  }

  if (!canGoBack) {
    const way = `Use ${to.version} or later.`;
    throw new Stalled("VersionRefused", `The storage of Gel ${from.version} is gone, so there is no way back. ${way}`);
  }
  if (decision?.acceptDataLoss !== id) {
    const way = `To accept that, set spec.upgrade.acceptDataLoss to "${id}". Gel ${to.version} serves meanwhile.`;
    throw new Stalled(
      "VersionRefused",
      `Going back to Gel ${from.version} loses every write since the upgrade. ${way}`,
    );
  }
  await saveUpgrade(pass, upgrade, { phase: "GoingBack" }, { [DATA_VERSION]: from.version });
  throw new Waiting("Upgrading", `Going back to Gel ${from.version}.`);
}

/** The new storage goes only when the old one serves again. */
async function giveUp(pass: Pass<Instance>, upgrade: Upgrade): Promise<void> {
  const { tasks } = pass.context;
  const { phase, from } = upgrade;
  const isRunning = tasks.progress(pass.taskKey) !== undefined;
  tasks.cancel(pass.taskKey);
  // Replicas must never serve from both storages at once.
  const mustWait = isRunning || (phase === "GoingBack" && hasPods(pass));
  if (!mustWait && phase !== "WentBack") await saveUpgrade(pass, upgrade, { phase: "WentBack" });
  if (!mustWait && phase === "WentBack" && serves(pass)) await deleteNewStorage(pass, upgrade);
  throw new Waiting("Upgrading", `Going back to Gel ${from.version}.`);
}

/** The old storage has turned out not to have its data, and the spec asks for the new version again. */
function isWayBackLost(pass: Pass<Instance>, { phase, id, to }: Upgrade, wanted: Version): boolean {
  return phase === "WentBack" && id !== undefined && wanted.major >= to.major && findingOfPods(pass) !== undefined;
}

function returnToNewStorage(pass: Pass<Instance>, upgrade: Upgrade): Promise<void> {
  return saveUpgrade(pass, upgrade, { phase: "Switched" }, { [DATA_VERSION]: upgrade.to.version });
}

function serves(pass: Pass<Instance>): boolean {
  return podsOf(pass, pass.name).some(isPodReady);
}

function report(pass: Pass<Instance>, upgrade: Upgrade | undefined): void {
  pass.status.upgrade = upgrade && {
    ...{ phase: upgrade.phase, from: upgrade.from.version, to: upgrade.to.version, id: upgrade.id },
    oldStorage: hasOldStorage(pass, upgrade) ? oldStorageOf(pass.object) : undefined,
    newStorage: upgrade.to.storage,
  };
}
