import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { afterAll, expect, test } from "vitest";
import { DirectoryStore } from "../../lib/store/directory.ts";
import { search } from "./find.ts";

const root = mkdtempSync(path.join(tmpdir(), "search-"));
afterAll(() => rmSync(root, { recursive: true }));
const store = new DirectoryStore(root);
const find = (folder) => search({ place: {}, folder }, { openStore: async () => store });

function manifest(rows) {
  const about = { namespace: "shop", instance: "app", branch: "main", backup: "b", taken: "", serverVersion: "7.1" };
  return JSON.stringify({ format: 1, ...about, lineage: "l", revision: "m1", sha256: "0", bytes: 1, blocks: 1, rows });
}

test("the newest complete backup with rows is found, behind empty and unfinished ones", async () => {
  const files = {
    "1.dump.manifest.json": manifest({ Note: 1 }),
    "2.dump.manifest.json": manifest({ Note: 2 }),
    "3.dump": "without a manifest",
    "4.dump.manifest.json": manifest({}),
  };
  for (const [name, text] of Object.entries(files)) await store.write(`shop/app/main/${name}`, [Buffer.from(text)]);
  expect(await find("shop/app/main")).toEqual({ path: "shop/app/main/2.dump" });
});

test("a backup whose manifest is damaged may have rows", async () => {
  await store.write("shop/app/damaged/1.dump.manifest.json", [Buffer.from("{")]);
  expect(await find("shop/app/damaged")).toEqual({ path: "shop/app/damaged/1.dump" });
});

test("backups without rows, and a folder that does not exist, are no finding", async () => {
  await store.write("shop/app/own/1.dump.manifest.json", [Buffer.from(manifest({}))]);
  expect(await find("shop/app/own")).toEqual({});
  expect(await find("shop/app/ma")).toEqual({});
});
