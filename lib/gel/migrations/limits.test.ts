import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { readMigrations } from "./applied.ts";
import { readHistory } from "./history.ts";
import { LIMITS } from "./limits.ts";
import { composeMigration, fileNameOf, parseMigration } from "./migration.ts";
import { pack, unpack } from "./pack.ts";

// What is past a limit is also malformed in these tests, so the limit's message shows that nothing parsed it.
const file = (name, content) => ({ name, content, origin: name });
const withBody = (body) => `CREATE MIGRATION m1a ONTO initial {\n${body}`;

function packOf(json) {
  const content = gzipSync(json, { level: 1 });
  return [file(`pack-${createHash("sha256").update(content).digest("hex").slice(0, 8)}-1-of-1.gz`, content)];
}

describe("the number of files", { timeout: 60_000 }, () => {
  test("can be as large as the limit, also in a pack", () => {
    let last;
    const files = Array.from({ length: LIMITS.files }, (_, index) => {
      last = composeMigration(last?.id ?? "initial", `create type T${index};`, "");
      return file(fileNameOf(last, index + 1), last.text);
    });
    const parts = pack(files, 1e6).map(({ name, content }) => file(name, content));
    expect(readHistory(unpack(parts), "here").migrations.at(-1).id).toBe(last.id);
  });

  test("is checked before a file or a pack is parsed", () => {
    const message = "more than 20000 files";
    expect(() => readHistory(Array(LIMITS.files + 1).fill(file("1.edgeql", "x")), "here")).toThrow(message);
    expect(() => unpack(packOf(`{${'"a":"b",'.repeat(LIMITS.files + 1)}`))).toThrow(message);
  });

  test("is checked in a history from a database too", async () => {
    const rows = Array.from({ length: LIMITS.files + 1 }, (_, n) => ({ name: n + 1, parent: n || null, script: "'" }));
    await expect(readMigrations({ query: async () => rows }, "there")).rejects.toThrow("more than 20000 files");
  });
});

describe("the size", { timeout: 60_000 }, () => {
  test("is counted in bytes, before a file is parsed", () => {
    const half = file("1.edgeql", "é".repeat(LIMITS.bytes / 4));
    expect(() => readHistory([half, half, file("2.edgeql", "x")], "here")).toThrow("more than 32 MiB");
  });

  test("ends the unpacking", () => {
    expect(() => unpack(packOf(Buffer.alloc(LIMITS.bytes + 1)))).toThrow("more than 32 MiB");
  });

  test("keeps a pack from being made that could not be unpacked", () => {
    expect(() => pack([file("1.edgeql", "\n".repeat(LIMITS.bytes / 2))], 1e6)).toThrow("more than 32 MiB");
  });
});

test("a file may have any number of tokens", () => {
  const { id, text } = composeMigration("initial", "select 1;".repeat(300_000), "f");
  expect(parseMigration(text, "f").id).toBe(id);
});

describe("nesting", () => {
  test.for([
    ["(", ")"],
    ["[", "]"],
    ["{", "}"],
    ["'\\(", ")'"],
  ])("of %s can reach the limit any number of times, and is given up one level deeper", ([open, close]) => {
    // The migration's own braces are the first level.
    const deepest = `${open.repeat(LIMITS.nesting - 1)}1${close.repeat(LIMITS.nesting - 1)};`;
    const { id, text } = composeMigration("initial", deepest.repeat(3), "");
    expect(parseMigration(text, "f").id).toBe(id);
    expect(() => parseMigration(withBody(`${open.repeat(LIMITS.nesting)}'`), "f")).toThrow(
      "f: line 2: it is nested more than 256 levels deep",
    );
  });

  test.for(['{"a":{"b":"c"}}', '{"a":["b"]}', '["a"]', '{"a":1}', '"a"', '{"a":"b"'])("a pack is never %s", (json) => {
    expect(() => unpack(packOf(json))).toThrow("not a pack of migrations");
  });
});
