import { expect, test } from "vitest";
import { fewestRows } from "./row-counts.ts";

test.for([
  ["was left alone", [500, "a"], [500, "a"], 500],
  ["lost as many rows as it gained", [500, "a"], [500, "b"], 401],
  ["shrank", [500, "a"], [300, "b"], 201],
  ["grew", [500, "a"], [900, "b"], 401],
])("the copy of a table that %s", ([, before, after, fewest]) => {
  const [first, second] = [before, after].map(([rows, checksum]) => ({ type: "T", rows, checksum }));
  expect(fewestRows(first, second)).toBe(fewest);
});

test.for([
  [500, 401],
  [20, 1],
  [0, 0],
])("the copy of %i links, some of which may have been replaced meanwhile, has at least %i", ([rows, fewest]) => {
  const count = { type: "T", pointer: "p", rows, checksum: "a" };
  expect(fewestRows(count, count)).toBe(fewest);
});
