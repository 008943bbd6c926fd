import { expect, test } from "vitest";
import { declarationsIn } from "./describe.ts";

test("a schema's DDL is cut into statements, each with its kind and name", () => {
  const statements = [
    "create extension pgvector version '0.7';",
    "create module app::billing if not exists;",
    "create abstract type default::`Odd ``name` { create annotation title := '};'; };",
    "create final scalar type default::Mood extending enum<Good, Bad>;",
    "create function default::f(a: std::str) -> std::str using (a);",
    "create required global default::g -> std::str { set default := 'x'; };",
    "alter type default::User { create link friend: default::User; };",
  ];
  const declarations = declarationsIn(statements.join("\n"));
  expect(declarations.map(({ text }) => text)).toEqual(statements);
  expect(declarations.map(({ kind, name }) => `${kind} ${name}`)).toEqual([
    "extension pgvector",
    "module app::billing",
    "type default::Odd `name",
    "scalar default::Mood",
    "function default::f",
    "global default::g",
    "type default::User",
  ]);
});
