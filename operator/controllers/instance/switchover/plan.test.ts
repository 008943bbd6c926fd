import { expect, test } from "vitest";
import { planSwitchover } from "./plan.ts";

const USUAL = { wanted: "to", isPrepared: true, pods: "serving", hasOld: true };
const id = "20270101-000000";
const back = { wanted: "from" };
const plan = (phase, facts) => planSwitchover({ ...USUAL, phase, ...facts });

test.for([
  ["Checking", {}, "check"],
  ["Checking", { isCopying: true }, "awaitCopy"],
  ["Checking", { hasNewTarget: true, isCopying: true }, "cancelCopy"],
  ["Checking", { hasNewTarget: true }, "restart"],
  ["Checked", { isServerBusy: true }, "awaitServer"],
  ["Checked", { isPrepared: false }, "pause"],
  ["Checked", {}, "stopWrites"],
  ["Moving", { pods: "none" }, "move"],
  ["Moving", { isStopped: true }, "suspend"],
  ["Moving", { wanted: undefined }, "suspend"],
  ["Moving", { ...back, isCopying: true }, "cancelCopy"],
  ["Moving", { ...back, isPrepared: false }, "switchToOld"],
  ["Failed", {}, "reportFailure"],
  ["Failed", { isRetry: true }, "restart"],
  ["Failed", back, "switchToOld"],
  ["WentBack", { ...back, pods: "none" }, "awaitOld"],
  // The new storage has only a trial copy, so there is nothing to return to.
  ["WentBack", { pods: "none" }, "awaitOld"],
  ["WentBack", back, "deleteNew"],
])("without a switch, %s with %j leads to %s", ([phase, facts, step]) => {
  expect(plan(phase, facts)).toBe(step);
});

test.for([
  ["Switched", {}, "keepOld"],
  ["Switched", { releasesOld: true }, "deleteOld"],
  ["Switched", { releasesOld: true, pods: "notServing" }, "keepOld"],
  ["Switched", { releasesOld: true, isOldGone: true, hasOld: false }, "rest"],
  ["Switched", back, "askToAcceptLoss"],
  ["Switched", { ...back, acceptsLoss: true }, "goBack"],
  ["Switched", { ...back, acceptsLoss: true, isPrepared: false }, "goBack"],
  ["Switched", { ...back, acceptsLoss: true, hasOld: false }, "refuseWayBack"],
  ["Switched", { ...back, acceptsLoss: true, isStopped: true }, "rest"],
  ["Switched", { ...back, acceptsLoss: true, isDeleting: true }, "rest"],
  ["Switched", { acceptsLoss: true }, "keepOld"],
  ["GoingBack", back, "stopPods"],
  ["GoingBack", { ...back, pods: "none" }, "switchToOld"],
  ["GoingBack", {}, "switchToNew"],
  ["WentBack", { ...back, pods: "notServing" }, "awaitOld"],
  ["WentBack", { ...back, isPrepared: false }, "awaitOld"],
  ["WentBack", back, "deleteNew"],
  ["WentBack", { pods: "notServing" }, "stopPods"],
  ["WentBack", { pods: "none" }, "switchToNew"],
  // The old storage may have taken writes again.
  ["WentBack", {}, "deleteNew"],
])("after the switch, %s with %j leads to %s", ([phase, facts, step]) => {
  expect(plan(phase, { id, ...facts })).toBe(step);
});

test("in no situation is storage deleted unless the other one serves, or given up without an acceptance", () => {
  const flags = [
    "isStopped",
    "isPrepared",
    "hasNewTarget",
    "isRetry",
    "isCopying",
    "hasOld",
    "acceptsLoss",
    "releasesOld",
  ];
  const choices = {
    phase: ["Checking", "Checked", "Moving", "Failed", "Switched", "GoingBack", "WentBack"],
    wanted: ["from", "to", undefined],
    pods: ["none", "notServing", "serving"],
    ...Object.fromEntries(flags.map((flag) => [flag, [false, true]])),
  };
  const situations = Object.entries(choices).reduce(
    (all, [name, values]) => all.flatMap((some) => values.map((value) => ({ ...some, [name]: value }))),
    [{ id }],
  );
  const needs = {
    deleteOld: { phase: "Switched", wanted: "to", releasesOld: true, pods: "serving", isPrepared: true },
    deleteNew: { phase: "WentBack", pods: "serving", isPrepared: true },
    goBack: { phase: "Switched", wanted: "from", acceptsLoss: true, hasOld: true },
    stopWrites: { phase: "Checked", wanted: "to", isPrepared: true },
  };
  for (const [step, facts] of Object.entries(needs)) {
    const leadingThere = situations.filter((situation) => planSwitchover(situation) === step);
    expect(leadingThere).not.toEqual([]);
    for (const situation of leadingThere) expect(situation).toMatchObject(facts);
  }
});
