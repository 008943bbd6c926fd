import { explain } from "../../../../lib/gel/errors.ts";
import { isRefusal } from "../../../../lib/kube/index.ts";
import { DATA_VERSION } from "../../../backend/backend.ts";
import { hasPods, stopPods } from "../../../backend/pods.ts";
import { Stalled, Waiting, type NotReady } from "../../../runtime/index.ts";
import { acceptanceOf } from "../decisions.ts";
import type { Operated } from "../operated.ts";
import { startCheck, startMove } from "./copy.ts";
import type { Step } from "./plan.ts";
import { advance, fail, type Switchover } from "./switchover.ts";
import { accessToTemporary, runTemporaryServers } from "./temporary-servers.ts";

/** Gives what the Instance should say meanwhile, if that is not Ready. */
export async function takeStep(scope: Operated, switchover: Switchover, step: Step): Promise<NotReady | undefined> {
  const { record, words, wanted } = switchover;
  const { noun, from, to, oldStorage, askFor, refusal } = words;
  const headsFor = wanted === "to" ? `Starting the ${noun} to ${to} again.` : `Going back to ${from}.`;
  switch (step) {
    case "rest":
    case "pause":
      return undefined;
    case "suspend":
      scope.task.cancel();
      // The move's time limit must not run out while nobody wants it.
      if (record.phase === "Moving") await advance(scope, switchover, { phase: "Checked" });
      return undefined;
    case "check":
    case "awaitCopy":
    case "awaitServer":
    case "stopWrites":
    case "move":
      return (await prepareServers(scope, switchover, step)) ?? goForward(scope, switchover, step);
    case "reportFailure":
      return new Stalled(
        "UpgradeFailed",
        `The ${noun} to ${to} failed: ${record.failure?.message ?? ""}. The ${oldStorage} has all the data. ` +
          `${askFor.from}, or fix the cause and run gelctl instance upgrade ${scope.name} --retry`,
      );
    case "keepOld": {
      const way = `To let it go, set spec.upgrade.deleteOldStorage to "${record.id ?? ""}".`;
      scope.status.warn(`The ${oldStorage} is kept as a way back. ${way}`);
      return undefined;
    }
    case "deleteOld":
      await scope.event("Normal", "StorageReleased", await switchover.deleteOld());
      return undefined;
    case "refuseWayBack":
      return new Stalled(refusal, `The ${oldStorage} is gone, so there is no way back. ${askFor.to}.`);
    case "askToAcceptLoss":
      return askToAcceptLoss(scope, switchover);
    case "switchToNew":
      await advance(scope, switchover, { phase: "Switched" }, { [DATA_VERSION]: record.to.version });
      return new Waiting("Upgrading", `Returning to ${to}.`);
    case "stopPods":
      await stopPods(scope);
      return new Waiting("Upgrading", wanted === "to" ? `Returning to ${to}.` : headsFor);
    case "cancelCopy":
      scope.task.cancel();
      break;
    case "restart":
      await switchover.restart();
      break;
    case "goBack":
      await advance(scope, switchover, { phase: "GoingBack" }, { [DATA_VERSION]: record.from.version });
      break;
    case "switchToOld":
      await advance(scope, switchover, { phase: "WentBack" });
      break;
    case "deleteNew":
      await scope.event("Normal", "StorageReleased", await switchover.deleteNew());
      break;
    case "awaitOld":
      return new Waiting("Upgrading", `Going back to ${from}.`);
  }
  return new Waiting("Upgrading", headsFor);
}

/** Gives the cause if the switchover has failed for want of them. */
async function prepareServers(scope: Operated, switchover: Switchover, step: Step): Promise<NotReady | undefined> {
  const isMoving = switchover.record.phase === "Moving";
  // A copy finds out by itself if the storage fails under it, and from the stop of the pods on, time is limited.
  if (!isMoving && step !== "awaitCopy") await switchover.prepareNew();
  try {
    await runTemporaryServers(scope, switchover, isMoving && !hasPods(scope) ? ["to", "from"] : ["to"]);
    return undefined;
  } catch (error) {
    // Waiting for someone to raise a quota would keep the clients out meanwhile.
    if (!(isRefusal(error) || error instanceof Stalled)) throw error;
    scope.task.cancel();
    await fail(scope, switchover, error);
    return new Waiting("Upgrading", explain(error));
  }
}

async function goForward(scope: Operated, switchover: Switchover, step: Step): Promise<NotReady> {
  if (step === "awaitCopy") return scope.task.running() ?? new Waiting("Upgrading", "The copy has ended.");
  if (step === "check") return startCheck(scope, switchover);
  if (step === "move") return startMove(scope, switchover);
  await accessToTemporary(scope, switchover, "to");
  if (step === "awaitServer")
    return new Waiting("Upgrading", "The move begins when the running migration, copy or backup has ended.");
  await advance(scope, switchover, { phase: "Moving" });
  return new Waiting("Upgrading", "Stopping the server for the move.");
}

async function askToAcceptLoss(scope: Operated, { record, words }: Switchover): Promise<NotReady> {
  const { value } = await acceptanceOf(scope, record.id ?? "");
  const problem = `Going back to ${words.from} loses every write since the ${words.noun}.`;
  const way = `To accept that, set spec.upgrade.acceptDataLoss to "${value}".`;
  // The Instance has one reason, and new storage that is broken must not hide the way back from it.
  if (!scope.status.isClear) scope.status.warn(`${problem} ${way}`);
  return new Stalled(words.refusal, `${problem} ${way} ${words.to} serves meanwhile.`);
}
