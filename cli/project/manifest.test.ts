import path from "node:path";
import { expect, test } from "vitest";
import { formatVersion } from "../../lib/gel/version.ts";
import { parseManifest } from "./manifest.ts";
import { parseVersionRange, satisfies, versionFor } from "./server-version.ts";

const parse = (text) => parseManifest(text, path.resolve("app/gel.toml"));

test("the old table, the schema directory and every way to write a hook are read", () => {
  const text = `[edgedb]\nserver-version = "6"\n[project]\nschema-dir = "db/schéma"
[hooks]\nbranch.switch.after = "a"\n"branch.wipe.after" = "b"\n[hooks.schema.update]\nbefore = "c"
[[watch]]\nfiles = ["*.edgeql"]\nscript = "d"`;
  expect(parse(text)).toMatchObject({
    serverVersion: "6",
    schemaDir: path.resolve("app/db/schéma"),
    hooks: { "branch.switch.after": "a", "branch.wipe.after": "b", "schema.update.before": "c" },
    watch: [{ files: ["*.edgeql"], script: "d" }],
  });
});

test.each([
  ["[instance]\nserver-version = 7.10", "instance.server-version must be text in quotes"],
  ["[hooks]\nschema.update.after = [1]", "hooks.schema.update.after must be text"],
  ['[watch]\nscript = "x"', "watch must be written as [[watch]]"],
  ['[[watch]]\nfiles = "a"\nscript = "x"', "watch.files must be a list"],
  ["[instance]\n\nserver-version 7", "gel.toml:3:16: "],
])("%j is refused", (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test.each([
  ["*", undefined],
  ["nightly", undefined],
  ["3.3", undefined],
  [">=6", undefined],
  ["6", "6.11"],
  ["6.5", "6.11"],
  ["=6.9", "6.9"],
  ["=7", "7.1"],
  ["7.0-rc.1", "7.1"],
  ["7.0-dev.9500", "7.1"],
  ["7.4", "7.4"],
  ["^7", "7.1"],
  ["7.x", "7.1"],
  ["~7.0", "7.0"],
  [" 7.1.0 ", "7.1"],
])("server-version %j makes an Instance of version %s", (text, version) => {
  expect(versionFor(parseVersionRange(text, ""), "")).toBe(version);
});

test("a version that cannot be had, or read, is refused", () => {
  for (const text of ["=5.6", "8"]) expect(() => versionFor(parseVersionRange(text, ""), "")).toThrow("runs 6 and 7");
  expect(() => parseVersionRange("latest!", "gel.toml")).toThrow("is no version");
});

test("a plain version means that one or a later one of the same major", () => {
  const versions = [
    [6, 4],
    [6, 5],
    [6, 11],
    [7, 5],
  ].map(([major, minor]) => ({ major, minor }));
  expect(versions.filter((version) => satisfies(version, parseVersionRange("6.5", ""))).map(formatVersion)).toEqual([
    "6.5",
    "6.11",
  ]);
});
