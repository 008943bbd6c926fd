import { expect, test } from "vitest";
import { history } from "../../../e2e/support/manifests.ts";
import { repeatableLength } from "./repeatable.ts";

const plain = "create type T { create property a: str };";
const withDefault = (value) => `create type T { create property a: str { set default := <str>${value} } };`;
const row = "insert T;";

test.for([
  ["an insert of a random value", [plain, "insert T { a := <str>uuid_generate_v4() };"]],
  ["the same in capitals and quotes", [plain, "INSERT default::T { a := <std::str>std::`random`() };"]],
  ["the same inside a string", [plain, "insert T { a := 'key-\\(<str>random())' };"]],
  ["a random default", [withDefault("uuid_generate_v1mc()"), row]],
  ["the current time", [withDefault("datetime_current()"), row]],
  ["the time of the statement", [withDefault("datetime_of_statement()"), row]],
  ["the branch's name", [plain, "insert T { a := sys::get_current_branch() };"]],
  ["a salt", [plain, "insert T { a := ext::pgcrypto::gen_salt() };"]],
  ["an update", [plain, row, "update T set { a := <str>random() };"]],
  ["a request", [plain, "select net::http::schedule_request('http://localhost');"]],
  ["a function", [plain, "create function key() -> str using (<str>random());", "insert T { a := key() };"]],
  [
    "a function that inserts",
    [plain, "create function seed() -> T using (insert T { a := <str>random() });", "select seed();"],
  ],
  [
    "a function that has become random",
    [
      "create function key() -> str using ('a');",
      withDefault("key()"),
      "alter function key() using (<str>random());",
      row,
    ],
  ],
  ["a global", [plain, "create global now := <str>datetime_of_statement();", "insert T { a := global now };"]],
  ["a renamed type", [withDefault("random()"), "alter type T rename to app::U;", "insert app::U;"]],
  ["a type that is made in a with block", [`with module default ${withDefault("random()")}`, row]],
  ["an inherited default", [withDefault("random()"), "create type V; create type U extending V, T;", "insert U;"]],
  ["a rewrite", [plain, "alter type T alter property a create rewrite insert using (<str>random());", row]],
  [
    "a trigger",
    [withDefault("random()"), "create type U { create trigger log after insert for each do (insert T) };", "insert U;"],
  ],
  [
    "a trigger of a type whose parent is deleted from",
    [
      `${withDefault("random()")} create type P; create type U extending P; insert U;`,
      "alter type U create trigger log after delete for each do (insert T); delete P;",
    ],
  ],
  [
    "a default for rows that exist",
    [plain, row, "alter type T create property b: float64 { set default := random() };"],
  ],
  ["a fill for rows that exist", [plain, row, "alter type T alter property a set required using (<str>random());"]],
  [
    "a parent with a default, for rows that exist",
    [withDefault("random()"), "create type U; insert U;", "alter type U extending T last;"],
  ],
  [
    "a parent's new default, for rows that exist",
    [
      plain,
      "create type U extending T; insert U;",
      "alter type T create property b: float64 { set default := random() };",
    ],
  ],
])("a template ends before %s", ([, scripts]) => {
  expect(repeatableLength(history(...scripts, "create type Later;"))).toBe(scripts.length - 1);
});

test.for([
  ["a default that no row uses", [withDefault("datetime_current()")]],
  ["an insert of constants", [plain, "insert T { a := 'random()' };"]],
  ["constants beside another type's default", [withDefault("random()"), "create type U;", "insert U;"]],
  ["an update where there are no rows", [plain, "update T set { a := <str>random() };"]],
  [
    "an update of another type than the one with rows",
    [plain, "create type U; insert U;", "update T set { a := <str>random() };"],
  ],
  ["a fill where there are no rows", [plain, "alter type T alter property a set required using (<str>random());"]],
  [
    "a link from rows that exist",
    [withDefault("random()"), "create type U; insert U;", "alter type default::U create link t: T;"],
  ],
  [
    "an update of a type whose policy allows inserts",
    [withDefault("random()"), "alter type T create access policy p allow insert;", "update T set { a := 'a' };"],
  ],
])("a template goes on after %s", ([, scripts]) => {
  expect(repeatableLength(history(...scripts))).toBe(scripts.length);
});
