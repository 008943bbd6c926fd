import { expect, test } from "vitest";
import { isOnThisBackend } from "./upgrade.ts";

const [BEFORE, MOVED, AFTER] = ["20260101-000000", "20260201-000000", "20260301-000000"];

test.for([
  [BEFORE, undefined, true],
  [BEFORE, { phase: "Checking" }, true],
  [BEFORE, { phase: "Switched", id: MOVED }, false],
  [AFTER, { phase: "Switched", id: MOVED }, true],
  [BEFORE, { phase: "WentBack", id: MOVED }, true],
  [AFTER, { phase: "WentBack", id: MOVED }, false],
])("whether the upgrade %s is on the backend that serves after the move %j: %s", ([id, move, expected]) => {
  expect(isOnThisBackend(id, move)).toBe(expected);
});
