import { expect, test } from "vitest";
import { finishedStatements } from "./input.ts";

const textsOf = (text) => finishedStatements(text)?.map((statement) => statement.text);

test.each([
  "select 1",
  "select 'a;",
  "select $$a;",
  "select `a;",
  "select 1 # ;",
  "create type A { create property b: str;",
  "select 1; select",
  "select 'a\\(1;",
])("%j waits for more", (text) => expect(textsOf(text)).toBeUndefined());

test.each([
  ["", []],
  ["# a comment's quote", []],
  ["select ';'; # done", ["select ';'"]],
  ["select 1;;\nselect\n  2;", ["select 1", "select\n  2"]],
  ["create type A {\n create property b: str;\n};", ["create type A {\n create property b: str;\n}"]],
])("%j is finished", (text, statements) => expect(textsOf(text)).toEqual(statements));

test.each(["select (1;", "select 1};", "select “a” ? 1;"])("the mistake in %j goes to the server", (text) => {
  expect(textsOf(text)).toHaveLength(1);
});
