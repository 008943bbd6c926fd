import { expect, test } from "vitest";
import { declarationsInSdl, patchSdl } from "./sdl.ts";

const described = (...declarations) => `module default {\n${declarations.join("\n").replace(/^/gm, "    ")}\n};`;

test("finds declarations, with and without semicolons", () => {
  const sdl =
    "using extension auth; module a { abstract type T { x: str } alias U := T { x }; module b { scalar type S extending str } } type c::V;";
  expect(declarationsInSdl(sdl).map(({ key }) => key)).toEqual([
    "extension auth",
    "module a",
    "a::T",
    "a::U",
    "module a::b",
    "a::b::S",
    "c::V",
  ]);
});

test("touches only the declarations that differ", () => {
  const files = [
    "module default {\n  # Kept.\n  type A { x: str }\n\n  type New;\n\n  type B { y: str }\n}\n",
    "module other { type C; }\n",
  ];
  const other = "\nmodule other {\n    type C;\n};";
  const now = described("type A {\n    x\n};", "type B {\n    y\n};", "type New;") + other;
  const wanted = described("type A {\n    x\n};", "type B {\n    z\n};", "type Old;") + other;
  expect(patchSdl(files, now, wanted)).toEqual([
    "module default {\n  # Kept.\n  type A { x: str }\n\n  type B {\n      z\n  };\n\n    type Old;\n}\n",
    files[1],
  ]);
});

test("removes and brings back modules and extensions", () => {
  const now = "using extension a version '1';\nmodule default{};\nmodule gone {\n    type G;\n};";
  const wanted = "using extension b version '1';\nmodule default{};\nmodule back {\n    type B;\n};";
  const [file] = patchSdl(["using extension a;\nmodule default {}\nmodule gone { type G; }\n"], now, wanted);
  expect(declarationsInSdl(file).map(({ key }) => key)).toEqual([
    "extension b",
    "module default",
    "module back",
    "back::B",
  ]);
});
