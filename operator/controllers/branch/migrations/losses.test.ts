import { expect, test } from "vitest";
import { describeSteadily } from "./losses.ts";

test.for([
  [2, 3, 3],
  [5000, 5400, 5000],
  [5000, 5600, 5600],
  [5000, 4000, 4000],
])("a status that says %i objects, when there are %i, then says %i", ([before, objects, after]) => {
  const shown = [`drops type Other (${objects - 1} objects)`, `drops type T (${before} objects)`];
  expect(describeSteadily({ words: "drops type T", stakes: [], objects }, shown)).toBe(
    `drops type T (${after} objects)`,
  );
});
