import { expect, test } from "vitest";
import { destructiveSteps, lossesAhead } from "./destructive.ts";
import { composeMigration } from "./migration.ts";

const stepsOfLast = (...scripts) =>
  destructiveSteps(scripts.map((script) => composeMigration("initial", script, ""))).at(-1);

test.for([
  ["ALTER TYPE default::User { DROP PROPERTY email; };", "drops property User.email"],
  ["alter type shop::`Order line` drop link item;", "drops link shop::Order line.item"],
  ["alter type A { alter link b { drop property weight } };", "drops property A.b.weight"],
  ["drop type User { drop property email };", "drops type User"],
  ["alter type A { drop access policy mine };", "drops access policy A.mine"],
  ["drop extension auth;", "drops extension auth"],
  ["with module shop, s as module std drop type Order;", "drops type shop::Order"],
  ["with module shop alter type A { drop link b };", "drops link shop::A.b"],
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
  "alter type A { drop index on (.n); drop constraint exclusive on (.n); drop trigger t; };",
  "alter type A { alter property n { drop constraint exclusive; drop annotation title; drop rewrite update; drop owned } };",
  "drop function f(x: str); drop alias B; drop scalar type Mood; drop global g; drop abstract constraint c; drop module m;",
  "alter type A { alter link b { on target delete delete source; set multi; set required using (<B>{}); reset type; reset cardinality; rename to c } };",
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

const SCHEMA = `
  create abstract type Named { create property name: str; };
  create abstract type Private { create access policy mine allow all using (false); };
  create abstract link weighed { create property weight: int64; };
  create type Log { create property text: str; };
  create type T extending Named, Private {
    create property a: str;
    create multi property tags: str;
    create multi link logs: Log { extending weighed; };
  };
  create type Child extending T;`;

/** For each step of the last script, the objects that it touches, such as `T.a`. */
function stakesOf(applied, ...pending) {
  const compose = (script) => composeMigration("initial", script, "");
  const shown = ({ type, pointer, property, hasSeveral, filter, isExact, isBound }) =>
    [
      isBound && "up to",
      isExact && "only",
      type.replace("default::", "") + (pointer ? `.${pointer}` : "") + (property ? `@${property}` : ""),
      hasSeveral && "> 1",
      filter && `if ${filter}`,
    ]
      .filter(Boolean)
      .join(" ");
  const losses = lossesAhead([SCHEMA, applied].map(compose), pending.map(compose)).at(-1);
  return losses.map(({ stakes }) => stakes?.map(shown).join(", ") ?? "unknown");
}

test.for([
  [["drop type Child;"], ["only Child"]],
  [["alter type T rename to U;", "alter type U { alter property a rename to b; drop property b };"], ["T.a"]],
  [["alter type T rename to U; create type T;", "drop type T;"], []],
  [
    [
      "alter type Named alter property name rename to title; alter type Child alter property title set type bytes using (b'');",
    ],
    ["Child.name"],
  ],
  [["alter type T { create property n: default::Mood }; alter type T drop property n;"], []],
  [
    ["alter type T { create property n: str { set default := '' } };", "alter type T drop property n;"],
    ["up to only T, up to only Child"],
  ],
  [["update Child set { tags += 'x' };", "alter type T drop property tags;"], ["T.tags, up to only Child"]],
  [["insert Child;", "alter type Named drop property name;"], ["unknown"]],
  [["create type New; insert New;", "drop type New;"], ["unknown"]],
  [["create type New; alter type Log extending New;", "delete New;"], ["Log"]],
  [["alter abstract link weighed drop property weight;"], ["T.logs@weight"]],
  [["alter type T alter link logs drop extending weighed;"], ["T.logs@weight"]],
  [["alter type T drop extending Named;"], ["T.name"]],
  [["alter type T drop extending Private;"], ["T"]],
  [["alter type T alter property tags set single using (select .tags limit 1);"], ["T.tags > 1"]],
  [["alter type T alter property tags set single using (select .tags filter .a = '' limit 1);"], ["T.tags"]],
  [["alter type T create property n: str; update T set { n := .a };"], []],
  [["alter type T create property n: str; for t in T union (update t set { n := 'x', a := 'y' });"], ["T.a"]],
  [["delete T filter .a = 'x' and not exists .tags;"], ["T if . a = 'x' and not exists . tags"]],
  [["delete T filter .logs.text = 'x';"], ["up to T"]],
  [["delete T filter random() > 0.5;"], ["up to T"]],
  [["update T set { tags += 'x' }; delete T filter 'x' in .tags;"], ["up to T"]],
  [["with Log := (select T) delete Log;"], ["unknown"]],
  [["delete T.logs;"], ["unknown"]],
])("%j touches %j", ([pending, stakes]) => expect(stakesOf("", ...pending)).toEqual(stakes));

test.for([
  ["alter type Named create trigger t after update, insert for each do (delete Log);", "insert Child;", ["up to Log"]],
  ["alter type T create trigger t after delete for each do (delete Log);", "insert T;", []],
  ["alter type T create trigger t after insert for all do (delete Log); alter type T drop trigger t;", "insert T;", []],
  ["alter type T create trigger t after insert for each do (insert Log);", "insert T; drop type Log;", ["unknown"]],
  [
    "alter type T create trigger t after insert for each do (update Log set { text := '' }); alter type Log { rename to L; alter property text rename to words };",
    "insert T;",
    ["up to L.words"],
  ],
  [
    "create function f() -> set of Log using edgeql $$ delete Log $$; alter type Child create trigger t after update for each do (f());",
    "update T set { tags += 'x' };",
    ["up to Log"],
  ],
  [
    "alter type T alter property a create rewrite insert, update using ('x');",
    "update T set { tags += 'x' };",
    ["up to T.a"],
  ],
  ["alter type Log create link about: Log | Named;", "alter type T drop extending Named;", ["up to T"]],
  ["alter type T alter property a set default := <str>count((delete Log));", "insert T;", ["up to Log"]],
  [
    "alter type Child alter link logs { set owned; create property note: str };",
    "alter type Child alter link logs drop owned;",
    ["Child.logs@note"],
  ],
  [
    "alter type Log { create property name: str; extending Named; alter property name drop owned };",
    "alter type Log drop extending Named;",
    ["Log.name"],
  ],
])("after %s, %s touches %j", ([applied, pending, stakes]) => expect(stakesOf(applied, pending)).toEqual(stakes));
