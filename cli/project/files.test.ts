import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { editText, writeWhole } from "../files.ts";
import { findProject } from "./manifest.ts";
import { readLocalHistory, writeMigration } from "./migration-files.ts";
import { Schema } from "./schema-files.ts";

let root;
const at = (...parts) => path.join(root, ...parts);
const SAVED = {
  clean: (text) => text,
  "a byte-order mark and CRLF": (text) => `\uFEFF${text.replaceAll("\n", "\r\n")}`,
};

beforeEach(() => void (root = mkdtempSync(path.join(tmpdir(), "mön projet "))));
afterEach(() => rmSync(root, { recursive: true }));

test.each(Object.entries(SAVED))("a project that is saved with %s reads the same", (_, save) => {
  const migration = composeMigration("initial", "create type Café;", "");
  mkdirSync(at("schéma", "migrations"), { recursive: true });
  writeFileSync(at("edgedb.toml"), save('[project]\nschema-dir = "schéma"\n'));
  writeFileSync(at("schéma", "a.esdl"), save("module default {\n  type Café;\n}"));
  writeFileSync(at("schéma", "migrations", "00001.edgeql"), save(migration.text));

  const { schemaDir } = findProject(root);
  expect(Schema.read(schemaDir).sdl).toBe("module default {\n  type Café;\n}\n;");
  expect(readLocalHistory(schemaDir).migrations).toMatchObject([{ id: migration.id }]);
});

test("a history that is too large is refused before it is read", () => {
  mkdirSync(at("migrations"));
  writeFileSync(at("migrations", "00001.edgeql"), "");
  // A sparse file, and more than Node can read at once.
  truncateSync(at("migrations", "00001.edgeql"), 3 * 2 ** 30);
  expect(() => readLocalHistory(root)).toThrow("more than 32 MiB");
});

test("two manifests that differ are refused", () => {
  writeFileSync(at("gel.toml"), "[instance]\n");
  writeFileSync(at("edgedb.toml"), "[edgedb]\n");
  expect(() => findProject(root)).toThrow("Keep only gel.toml");
});

test("a line of the joined schema leads back to its file", () => {
  writeFileSync(at("a.gel"), "type A;\n");
  writeFileSync(at("b.gel"), "\ntype B;");
  writeFileSync(at(".b.gel.swp.gel"), "{");
  const schema = Schema.read(root);
  const line = schema.sdl.split("\n").indexOf("type B;") + 1;
  expect(schema.locate(line, 6)).toMatchObject({ origin: expect.stringMatching(/b\.gel$/), line: 2, column: 6 });
});

test.each([
  ["module default {\n  type A {\n}", "a.gel:1:16: this { is never closed"],
  ["type A; };\ndrop type B", "a.gel:1:9: unexpected }"],
  ["type A {\n  annotation title := 'x }", "a.gel:2:23: a string is not closed"],
])("the schema %j is refused before it can reach past its file", (text, message) => {
  writeFileSync(at("a.gel"), text);
  expect(() => Schema.read(root)).toThrow(message);
});

test("a directory without a schema is not taken for an empty schema", () => {
  expect(() => Schema.read(root)).toThrow("has no .gel file");
});

test.each(["", "create type A {\n  create property b: str;\n};", "select 'two\nlines';"])(
  "the migration %j keeps its id in a file",
  (script) => {
    const migration = composeMigration("initial", script, "");
    writeMigration(at("migrations"), migration, 1);
    expect(readLocalHistory(root).migrations).toMatchObject([{ id: migration.id }]);
  },
);

test("the migrations folder itself is not taken for an empty history", () => {
  writeMigration(root, composeMigration("initial", "", ""), 1);
  expect(() => readLocalHistory(root)).toThrow("Give its parent");
});

test("an edit goes through a link, and keeps the mode, the mark and the line ends", () => {
  writeFileSync(at("real"), "\uFEFFa\r\n", { mode: 0o600 });
  symlinkSync(at("real"), at("link"));
  editText(at("link"), (text) => text.replace("a", "b"));
  expect(readFileSync(at("real"), "utf8")).toBe("\uFEFFb\r\n");
  expect(statSync(at("real")).mode & 0o777).toBe(0o600);
});

test("a write that fails leaves nothing", () => {
  mkdirSync(at("taken"));
  expect(() => writeWhole(at("taken"), "x")).toThrow("Cannot write");
  expect(readdirSync(root)).toEqual(["taken"]);
});
