import { mkdtempSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { DirectoryStore } from "./directory.ts";
import { readText } from "./store.ts";

let root, store;
beforeEach(() => void (store = new DirectoryStore((root = mkdtempSync(path.join(tmpdir(), "store-"))), "volume v")));
afterEach(() => rmSync(root, { recursive: true }));

test("a write that breaks off leaves the earlier file, and nothing else", async () => {
  await store.write("a/file", [Buffer.from("whole")]);
  async function* breaking() {
    yield Buffer.from("half");
    throw new Error("the source broke");
  }
  await expect(store.write("a/file", breaking())).rejects.toThrow("the source broke");
  expect(readdirSync(path.join(root, "a"))).toEqual(["file"]);
  expect(await readText(store, "a/file")).toBe("whole");
});

test.runIf(process.platform === "linux")("a full volume is named, and keeps no partial file", async () => {
  symlinkSync("/dev/full", path.join(root, "file.partial"));
  await expect(store.write("file", [Buffer.from("x")])).rejects.toThrow(/file in volume v: no space left.*Make room/);
  expect(readdirSync(root)).toEqual([]);
});

test("a missing file is no error, and a path cannot lead out", async () => {
  expect(await store.read("absent")).toBeUndefined();
  await store.remove("absent");
  await expect(store.read("../other")).rejects.toThrow("leads out of volume v");
});
