import { expect, test } from "vitest";
import { templateLength } from "./template-choice.ts";

test.for([
  ["the first Branch keeps its whole history", 20, 0, [], 20],
  ["so does one that shares nothing", 20, 0, [0], 20],
  ["a pull request keeps what it shares with production", 21, 0, [20], 20],
  ["what many share beats what one shares", 21, 0, [21, 20, 20, 20], 20],
  ["one old Branch does not hold the template back", 21, 0, [3, 20, 20], 20],
  ["a template that has the shared part is enough", 21, 20, [20, 20], 20],
  ["a template follows production as it moves on", 26, 20, [25, 20], 25],
])("%s", ([, total, base, shared, expected]) => expect(templateLength(total, base, shared)).toBe(expected));
