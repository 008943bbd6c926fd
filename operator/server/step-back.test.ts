import { expect, test } from "vitest";
import { adviceAfter, pauseAfter } from "./step-back.ts";

test("an attempt that locked nothing is repeated within a second at first, and within 30 at most", () => {
  expect(pauseAfter(1, 0)).toBeLessThanOrEqual(1000);
  expect(pauseAfter(50, 0)).toSatisfy((ms) => ms >= 27_000 && ms <= 30_000);
});

test("a rewrite that gives up on a later table does not keep the first one locked most of the time", () => {
  expect(pauseAfter(1, 60_000)).toBe(600_000);
});

test("a lockTimeout is named once transactions have been in the way twice, and outlasts the recent ones", () => {
  expect(adviceAfter([60_000], 500)).toBe("");
  expect(adviceAfter([1200, 1900], 500)).toContain("lockTimeout to 3s");
  expect(adviceAfter([60_000, 1200, 1900, 1500], 500)).toContain("lockTimeout to 3s");
});
