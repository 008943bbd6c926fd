import { expect, test } from "vitest";
import { findMiscount, listFilledTables } from "./row-counts.ts";

/** Answers for a type with one multi link, which have these numbers of rows. */
const branchWith = (...counts) => ({
  query: async ({ text }) =>
    text.includes("schema::ObjectType") ? [{ name: "default::T", pointers: [{ name: "links" }] }] : [counts],
});

test.for([
  [[90, 100], [90, 100], undefined],
  [[90, 100], [90, 1], "default::T.links has 1 rows instead of 100"],
  [[90, 100], [90, 99], "default::T.links has 99 rows instead of 100"],
  [[90, 100], [0, 100], "default::T has 0 rows instead of 90"],
  [[90, 100], [91, 100], "default::T has 91 rows instead of 90"],
])("a source with %j rows and a copy with %j: %s", async ([source, copy, expected]) => {
  expect(await findMiscount(branchWith(...copy), await listFilledTables(branchWith(...source)))).toBe(expected);
});

test("a table that was not counted is an error", async () => {
  await expect(listFilledTables(branchWith(90))).rejects.toThrow("rows of default::T.links");
});
