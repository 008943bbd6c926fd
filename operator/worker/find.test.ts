import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { DirectoryStore } from "../../lib/store/directory.ts";
import { earlierDumpOf } from "./backup.ts";
import { find } from "./find.ts";

const root = mkdtempSync(path.join(tmpdir(), "find-"));
afterAll(() => rmSync(root, { recursive: true }));
const store = new DirectoryStore(root);
const pathOf = async (request) => (await find(request, { openStore: async () => store })).found?.path;

beforeAll(async () => {
  const about = { format: 1, namespace: "shop", instance: "app", branch: "main", serverVersion: "7.1", lineage: "one" };
  const dumps = [{ backup: "old" }, { backup: "old" }, { backup: "new", backupUid: "u" }, { backup: "hollow" }];
  for (const [day, own] of dumps.entries()) {
    const manifest = { ...about, ...own, taken: `2026-01-0${day + 1}`, sha256: "0", bytes: 1, blocks: 1, rows: {} };
    await store.write(`main/${day}.dump.manifest.json`, [Buffer.from(JSON.stringify(manifest))]);
    if (own.backup !== "hollow") await store.write(`main/${day}.dump`, []);
  }
});

test.for([
  [{ backup: "old", folder: "main" }, "main/1.dump"],
  [{ backup: "old", path: "main/0.dump" }, "main/0.dump"],
  [{ backup: "old", path: "main/2.dump" }, undefined],
  [{ backup: "hollow", path: "main/3.dump" }, undefined],
  [{ backup: "old", folder: "absent" }, undefined],
])("the dump of %j is %s", async ([request, expected]) => expect(await pathOf(request)).toBe(expected));

test.for([
  ["unused", "one", undefined],
  ["new", "one", undefined],
  ["new", "another", "main/2.dump"],
  ["old", "one", "main/1.dump"],
])("a new Backup %s of lineage %s may stand for %s", async ([backup, branchId, expected]) => {
  expect(await earlierDumpOf({ path: "main/9.dump", about: { backup }, from: { branchId } }, store)).toBe(expected);
});
