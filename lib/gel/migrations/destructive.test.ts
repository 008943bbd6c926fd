import { expect, test } from "vitest";
import { destructiveSteps } from "./destructive.ts";
import { composeMigration } from "./migration.ts";

const stepsOfLast = (...scripts) =>
  destructiveSteps(scripts.map((script) => composeMigration("initial", script, ""))).at(-1);

test.for([
  ["ALTER TYPE default::User { DROP PROPERTY email; };", "drops property User.email"],
  ["alter type shop::`Order line` drop link item;", "drops link shop::Order line.item"],
  ["alter type A { alter link b { drop property weight } };", "drops property A.b.weight"],
  ["drop type User { drop property email };", "drops type User"],
  ["drop scalar type Mood;", "drops type Mood"],
  ["drop extension auth;", "drops extension auth"],
  ["with module shop, s as module std drop type Order;", "drops type Order"],
  ["with module shop alter type A { drop link b };", "drops link A.b"],
  ["drop gizmo g;", "drops gizmo g"],
  ["alter type A { alter property n { set type int16 using (<int16>.n) } };", "converts the type of A.n"],
  ["alter type A alter property n set single using (min(.n));", "narrows A.n to a single value"],
  ["alter type A { alter link n { reset cardinality using (select .n limit 1) } };", "narrows A.n to a single value"],
  ["alter type A { alter property n { using (1) } };", "makes A.n computed, which discards any stored values"],
  ["alter type A drop extending Named;", "removes a base of A, with what it inherits"],
  ["delete User filter .old;", "deletes User objects"],
  ["for u in {1, 2} union (update default::User set { n := u });", "updates User objects"],
  ["insert A { n := 1 } unless conflict on .n else (update A set { m := 2 });", "updates A objects"],
  ["create type New; with gone := (delete (select A)) select gone;", "deletes objects"],
])("%s", ([script, step]) => expect(stepsOfLast(script)).toEqual([step]));

test.for([
  "# drop type User\ninsert Note { text := 'drop type User; delete User', `delete` := $$update$$ };",
  "alter type A { drop index on (.n); drop constraint exclusive on (.n); drop access policy p; drop trigger t; };",
  "alter type A { alter property n { drop constraint exclusive; drop annotation title; drop rewrite update; drop owned } };",
  "drop function f(x: str); drop alias B; drop global g; drop abstract constraint c; drop module m;",
  "alter type A { alter link b { on target delete delete source; set multi; set required using (<B>{}); rename to c } };",
  "alter type A { create access policy p allow update, delete using (true); alter access policy q { allow delete; using (false) } };",
  "alter type A { create trigger t after delete for each do (delete B); create property p := {1, 2}; };",
  "alter type A { alter property n { create rewrite update using (1); set default := (select 1) } };",
  "create function purge() -> set of A using (delete A);",
  "alter scalar type Mood extending enum<Calm, Wild>;",
])("loses nothing: %s", (script) => expect(stepsOfLast(script)).toEqual([]));

test("a property that an earlier migration made computed has nothing to lose", () => {
  const created = "create type A { create property n := 1; create property m { using (2) } };";
  expect(stepsOfLast(created, "alter type A { alter property n { using (3) }; drop property m };")).toEqual([]);
  const stored = [
    "alter type A { alter property n { reset expression } };",
    "alter type A { drop property n; create property n: str };",
  ];
  for (const change of stored)
    expect(stepsOfLast(created, change, "alter type A drop property n;")).toEqual(["drops property A.n"]);
});

test("calling a function that deletes is as bad as deleting", () => {
  const created =
    "create function default::purge() -> set of A { using (delete A) }; create function tidy() -> int64 using (count(purge()));";
  expect(stepsOfLast(created, "select tidy();")).toEqual(["calls tidy, which deletes or updates"]);
  expect(stepsOfLast(created, "alter function purge() rename to x; select x();")).toHaveLength(1);
});

test(
  "a long statement is judged to its end, and a chain of alters only as deep as the limit",
  { timeout: 60_000 },
  () => {
    expect(stepsOfLast(`select ${"{1} union ".repeat(50_000)} (delete A);`)).toEqual(["deletes A objects"]);
    expect(stepsOfLast(`${"alter link a ".repeat(300)} drop link b;`)).toEqual(["is nested too deeply to be judged"]);
  },
);
