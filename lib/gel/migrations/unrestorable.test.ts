import { expect, test } from "vitest";
import { composeMigration } from "./migration.ts";
import { unrestorableName } from "./unrestorable.ts";

test.for([
  ["alter type T { create required property `:a`: str; };", "f, line 4"],
  ["alter type T { alter link b {\nRENAME TO `:b`; }; };", "f, line 5"],
  ["alter type T { alter property `:a` { rename to a; }; drop link `:b`; };", undefined],
  ["create type T { create property `a`: str { set default := '`:'; }; };", undefined],
])("%s", ([script, place]) => expect(unrestorableName(composeMigration("initial", script, "f"))).toBe(place));
