import { expect, test } from "vitest";
import { composeMigration, INITIAL } from "./migration.ts";
import { renamesIn, renameStatement } from "./renames.ts";

const found = (script) =>
  renamesIn([composeMigration(INITIAL, script, "")]).map((one) => renameStatement(one).text.replaceAll("`", ""));

test.for([
  ["ALTER TYPE default::A RENAME TO default::B;", ["ALTER TYPE default::A RENAME TO default::B"]],
  [
    "alter type A { rename to B; alter property `type` { rename to kind; }; };",
    ["ALTER TYPE A RENAME TO B", "ALTER TYPE B ALTER PROPERTY type RENAME TO kind"],
  ],
  [
    "alter type A alter link l alter property p rename to q;",
    ["ALTER TYPE A ALTER LINK l ALTER PROPERTY p RENAME TO q"],
  ],
  ["alter scalar type m::S rename to m::T;", ["ALTER SCALAR TYPE m::S RENAME TO m::T"]],
  ["alter function f(a: str) rename to g; insert A { text := 'alter type A rename to B' };", []],
])("finds the renames in %s", ([script, renames]) => {
  expect(found(script)).toEqual(renames);
});
