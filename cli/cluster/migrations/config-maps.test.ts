import { expect, test } from "vitest";
import { readHistory } from "../../../lib/gel/migrations/history.ts";
import { composeMigration } from "../../../lib/gel/migrations/migration.ts";
import { unpack } from "../../../lib/gel/migrations/pack.ts";
import { configMapEntries } from "../../../lib/kube/kinds.ts";
import { packHistory } from "./config-maps.ts";

function packOne(script, { name = "00001.edgeql", save = (text) => text } = {}) {
  const { id, text } = composeMigration("initial", script, "");
  const packed = packHistory([{ name, content: save(text), origin: name }], "app");
  const files = packed.flatMap(configMapEntries).map(([key, content]) => ({ name: key, content, origin: key }));
  expect(readHistory(unpack(files), "").migrations).toMatchObject([{ id }]);
  return packed;
}

test("a small history is plain text, however its files were saved", () => {
  const save = (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`);
  expect(packOne("create type Café;", { save })).toEqual(packOne("create type Café;"));
  expect(packOne("create type Café;")).toEqual([
    { name: "app", data: { "00001.edgeql": expect.stringContaining("Café") } },
  ]);
});

test("the size that counts is the one in kubectl's annotation", () => {
  expect(packOne(`select '${"x".repeat(60_000)}';`)[0].data).toBeDefined();
  expect(packOne(`select '${"<".repeat(60_000)}';`)[0].binaryData).toBeDefined();
});

test("a file whose name cannot be a key is packed", () => {
  expect(packOne("create type A;", { name: "00001-first try.edgeql" })[0].binaryData).toBeDefined();
});
