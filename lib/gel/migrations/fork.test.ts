import { expect, test } from "vitest";
import { findFork, rebase } from "./fork.ts";
import { composeMigration, INITIAL, parseMigration } from "./migration.ts";

const on = (parent, script) => composeMigration(parent?.id ?? INITIAL, script, script);
const base = on(undefined, "create type A;");
const [theirs, ours] = [on(base, "create type B;"), on(base, "# Why.\ninsert A; select 'a\n  b';")];
const later = on(ours, "create type C;");

test("puts one side after the other, with its text as it was", () => {
  const { shared, sides } = findFork([base, theirs, ours, later]);
  expect([shared, ...sides]).toEqual([[base], [theirs], [ours, later]]);
  const [first, second] = rebase(sides[1], [base, theirs]).map(({ text }) => parseMigration(text, ""));
  expect([first.parent, second.parent]).toEqual([theirs.id, first.id]);
  expect(first.text).toContain("# Why.\ninsert A; select 'a\n  b';");
});

test("finds no fork in a chain, and refuses a third side", () => {
  expect(findFork([base, ours, later])).toBeUndefined();
  expect(() => findFork([base, theirs, ours, on(base, "create type D;")])).toThrow("neither of the two sides");
});
