import { expect, test } from "vitest";
import { ProgressDeadline } from "./progress-deadline.ts";

/** Each look is a minute and the bytes by then. Gives the first minute at which the Job is given up. */
function givenUpAt(...looks) {
  const progressDeadline = new ProgressDeadline(0);
  return looks.find(([minute, bytes]) =>
    progressDeadline.isTooLong({ bytes, schemaBuilt: true }, minute * 60_000),
  )?.[0];
}

test("a Job that never moves is given up after an hour", () => expect(givenUpAt([0, 0], [60, 0], [61, 0])).toBe(61));

test("one that has worked for long may then stand still for longer", () =>
  expect(givenUpAt([0, 0], [30, 9], [390, 9], [391, 9])).toBe(391));

test("one that is slow is left alone", () => expect(givenUpAt([0, 0], [600, 1], [60_000, 2])).toBeUndefined());
