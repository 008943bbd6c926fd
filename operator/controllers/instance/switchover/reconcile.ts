import { serverName } from "../../../../crds/index.ts";
import { keyOf, STATEFUL_SETS } from "../../../../lib/kube/index.ts";
import type { Serving } from "../../../backend/backend.ts";
import { readMove } from "../../../backend/placement.ts";
import { hasPods, hasReadyPod } from "../../../backend/pods.ts";
import { statefulSetOf } from "../../../jobs/pods.ts";
import { acceptanceOf } from "../decisions.ts";
import type { Operated } from "../operated.ts";
import { chooseRelease } from "../release/version.ts";
import { beginMove, describeMove, switchoverOfMove } from "./move.ts";
import { FORWARD, planSwitchover, type Situation, type Step } from "./plan.ts";
import { takeStep } from "./steps.ts";
import { isRetry, type Switchover } from "./switchover.ts";
import { removeTemporaryServers } from "./temporary-servers.ts";
import { findUpgrade, reportUpgrade, servingDuring } from "./upgrade.ts";

/** After these, the pods must not be started by a record that was read before them. */
const CHANGE_OF_SIDES: Step[] = ["stopPods", "switchToOld", "switchToNew"];

/**
 * Takes the next step of a major upgrade and of a move. Gives what the Instance's own pods should run, unless they must
 * be left alone. A way back is taken also without `isPrepared`, since the storage that it leaves may be broken.
 */
export async function switchOver(scope: Operated, isPrepared: boolean): Promise<Serving | undefined> {
  const { status, move } = scope;
  const live = await scope.applier.find(STATEFUL_SETS, serverName(scope.name));
  const mayRun = isPrepared && !scope.object.spec.stopped;
  const isMoving = move !== undefined && ["Checking", "Checked", "Moving", "GoingBack"].includes(move.phase);
  const found = await status.attempt(async () => ({
    upgrade: isMoving ? undefined : await findUpgrade(scope, live, mayRun),
  }));
  const upgrade = found?.upgrade;
  const serving = (): Promise<Serving> => {
    if (isMoving) return Promise.resolve({ ...move.from, paused: move.phase === "Moving" });
    return upgrade ? servingDuring(scope, live, upgrade.record) : chooseRelease(scope, live);
  };

  const switchovers = [upgrade, move && (await switchoverOfMove(scope, move, serving))].flatMap((one) => one ?? []);
  const plans = new Map<Switchover, Step>();
  for (const one of switchovers) plans.set(one, planSwitchover(await situationOf(scope, one, isPrepared)));
  for (const [one, step] of plans) {
    const notReady = await status.attempt(() => takeStep(scope, one, step));
    if (notReady) status.block(notReady);
  }
  const steps = [...plans.values()];
  // An upgrade that could not be read may be copying.
  if (found && !FORWARD.some((step) => steps.includes(step))) await removeTemporaryServers(scope);

  status.set({ move: describeMove(scope, await readMove(scope)) });
  if (found && !isMoving) await reportUpgrade(scope, mayRun);
  if (!mayRun || !found || move?.phase === "GoingBack" || steps.some((step) => CHANGE_OF_SIDES.includes(step)))
    return undefined;

  const release = await serving();
  if (!move && scope.asked?.postgres?.managed) await status.attempt(() => beginMove(scope, release));
  return release;
}

async function situationOf(scope: Operated, switchover: Switchover, isPrepared: boolean): Promise<Situation> {
  const { spec, metadata } = scope.object;
  const { record, wanted, hasNewTarget } = switchover;
  const { phase, id, isOldGone } = record;
  // A pod can become ready after it has been told to stop.
  const serves = hasReadyPod(scope) && statefulSetOf(scope)?.spec?.replicas !== 0;
  return {
    phase,
    id,
    isOldGone,
    wanted,
    hasNewTarget,
    isPrepared,
    isDeleting: scope.backend.condition() === "deleting",
    isStopped: spec.stopped === true,
    pods: serves ? "serving" : hasPods(scope) ? "notServing" : "none",
    isRetry: isRetry(scope, record),
    isCopying: scope.task.running() !== undefined,
    isServerBusy: scope.context.tasks.isBusy(keyOf(metadata)),
    hasOld: await switchover.hasOld(),
    acceptsLoss: id !== undefined && (await acceptanceOf(scope, id)).isMade,
    releasesOld: id !== undefined && spec.upgrade?.deleteOldStorage === id,
  };
}
