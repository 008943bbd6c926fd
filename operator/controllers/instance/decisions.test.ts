import { expect, test } from "vitest";
import { Off, Stalled, Waiting } from "../../runtime/index.ts";
import { decisionOn, spentAfter } from "./decisions.ts";

test.for([
  [undefined, undefined, false, "id"],
  ["other", undefined, false, "id"],
  ["id", undefined, true, "id"],
  ["id", "id", false, "id.2"],
  ["id.2", "id", true, "id.2"],
  ["id.2", "id.2", false, "id.3"],
])("the value %s, where %s is spent, decides: %s, and %s would", ([given, spent, isMade, value]) => {
  expect(decisionOn("id", given, spent)).toEqual({ isMade, value });
});

const BOTH = { startOver: "a", upgrade: { acceptDataLoss: "b" } };

test.for([
  ["is Ready", BOTH, undefined, ["a", "b"]],
  ["has refused the version", BOTH, new Stalled("VersionRefused", ""), ["a", "b"]],
  ["is checking new storage", BOTH, new Waiting("Checking", ""), [undefined, "b"]],
  ["has lost its data", BOTH, new Stalled("DataLost", ""), [undefined, "b"]],
  ["was interrupted", BOTH, new Waiting("Retrying", ""), [undefined, undefined]],
  ["is stopped", { ...BOTH, stopped: true }, new Off("Stopped", ""), ["a", undefined]],
  ["has neither field any more", {}, undefined, [undefined, undefined]],
])("what is spent when an Instance %s", ([, spec, blocker, expected]) => {
  const scope = { object: { spec }, status: { blockers: blocker ? [blocker] : [] } };
  const { spentStartOver, spentAcceptance } = spentAfter(scope, { spentStartOver: "earlier" });
  expect([spentStartOver, spentAcceptance]).toEqual(expected);
});
