// A switchover copies a server's data to other storage, and serves that. A major upgrade is one, and so is a move to
// `postgres.managed`:
//
//   Checking → Checked → Moving → Switched → GoingBack → WentBack
//
// Before the switch it can also fail, or be given up, which leads straight to WentBack.
import type { Upgrade } from "../../../backend/upgrade-record.ts";

export type SideName = "from" | "to";

export interface Situation extends Pick<Upgrade, "phase" | "id" | "isOldGone"> {
  /** The side that the spec asks for, if it asks for one of them. */
  wanted: SideName | undefined;
  isStopped: boolean;
  /** The storage that serves, the certificates and the signing key are in order. */
  isPrepared: boolean;
  /** The storage that serves has been deleted, and lasts only as long as its pod. */
  isDeleting: boolean;
  /** The Instance's own. */
  pods: "none" | "notServing" | "serving";
  /** The spec names another image than the one that was being tried. */
  hasNewTarget: boolean;
  /** The spec or the request to retry has changed since the failure. */
  isRetry: boolean;
  isCopying: boolean;
  /** A migration, copy or backup runs on the server. */
  isServerBusy: boolean;
  hasOld: boolean;
  /** `spec.upgrade` names this switchover in `acceptDataLoss`, and in `deleteOldStorage`. */
  acceptsLoss: boolean;
  releasesOld: boolean;
}

/** These need the temporary servers, and every other step is taken without them. */
export const FORWARD = ["pause", "check", "awaitCopy", "awaitServer", "stopWrites", "move"] as const;

export type Step =
  | (typeof FORWARD)[number]
  | "rest"
  | "suspend"
  | "cancelCopy"
  | "restart"
  | "reportFailure"
  | "keepOld"
  | "deleteOld"
  | "refuseWayBack"
  | "askToAcceptLoss"
  | "goBack"
  | "stopPods"
  | "switchToOld"
  | "switchToNew"
  | "awaitOld"
  | "deleteNew";

export function planSwitchover(now: Situation): Step {
  if (now.isStopped || now.wanted === undefined) return isBeforeSwitch(now) ? "suspend" : "rest";
  if (isBeforeSwitch(now)) {
    if (now.wanted === "to") return planForward(now);
    return now.isCopying ? "cancelCopy" : "switchToOld";
  }
  return now.phase === "Switched" ? planDecision(now) : planWayBack(now);
}

export function isBeforeSwitch({ phase }: Pick<Upgrade, "phase">): boolean {
  return ["Checking", "Checked", "Moving", "Failed"].includes(phase);
}

function planForward(now: Situation): Step {
  // Stopping the pods would lose a volume that is being deleted, for instance.
  if (!now.isPrepared) return "pause";
  // A failure is not retried unasked, since each attempt may cost downtime.
  if (now.phase === "Failed") return now.isRetry || now.hasNewTarget ? "restart" : "reportFailure";
  if (now.hasNewTarget) return now.isCopying ? "cancelCopy" : "restart";
  if (now.isCopying) return "awaitCopy";
  if (now.phase === "Checked") return now.isServerBusy ? "awaitServer" : "stopWrites";
  return now.phase === "Checking" ? "check" : "move";
}

/** After the switch, the user either lets the old storage go or goes back to it. */
function planDecision(now: Situation): Step {
  // The record would go with that storage, halfway back.
  if (now.isDeleting) return "rest";
  if (now.wanted === "from") {
    if (!now.hasOld) return "refuseWayBack";
    return now.acceptsLoss ? "goBack" : "askToAcceptLoss";
  }
  if (now.releasesOld && !now.isOldGone && isServing(now)) return "deleteOld";
  return now.hasOld ? "keepOld" : "rest";
}

/** Replicas must never serve from both storages at once, and the new one goes only when the old one serves. */
function planWayBack(now: Situation): Step {
  if (now.phase === "GoingBack") {
    if (now.wanted === "to") return "switchToNew";
    return now.pods === "none" ? "switchToOld" : "stopPods";
  }
  // The way back is itself taken back, and the new storage still has every write since the switch.
  if (now.wanted === "to" && now.id !== undefined && now.pods !== "serving")
    return now.pods === "none" ? "switchToNew" : "stopPods";
  return isServing(now) ? "deleteNew" : "awaitOld";
}

function isServing({ pods, isPrepared }: Situation): boolean {
  return pods === "serving" && isPrepared;
}
