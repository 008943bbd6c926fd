import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { BadDump, readDumpFile } from "./file.ts";
import { leftOutOf } from "./init-script.ts";
import { differenceBetween, takeInventory } from "./inventory.ts";
import { parseManifest } from "./manifest.ts";
import { checkedBlocks } from "./restore.ts";
import { fileOf, sampleBlocks } from "./sample.ts";

const RUNS = { seed: 20_260_131, numRuns: 150 };
const anyTables = fc.array(fc.array(fc.nat(5), { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 4 });

function read(file, { size = 64, expected = undefined } = {}) {
  const chunks = Array.from({ length: Math.ceil(file.length / size) }, (_, n) =>
    file.subarray(n * size, (n + 1) * size),
  );
  return takeInventory(checkedBlocks(Readable.from(chunks), expected, { keys: [], advice: "" }));
}

test("a dump is read with all its rows, however it is cut into chunks", () =>
  fc.assert(
    fc.asyncProperty(anyTables, fc.integer({ min: 1, max: 300 }), async (tables, size) => {
      const { rows, blocks } = await read(await fileOf(sampleBlocks({ tables })), { size });
      expect(blocks).toBe(1 + tables.flat().length);
      tables.forEach((counts, n) => expect(rows[`default::T${n}`] ?? 0).toBe(counts.reduce((a, b) => a + b)));
    }),
    RUNS,
  ));

test("a dump that is cut anywhere is refused, even without a manifest", () =>
  fc.assert(
    fc.asyncProperty(anyTables, fc.nat(), async (tables, at) => {
      const file = await fileOf(sampleBlocks({ tables }));
      await expect(read(file.subarray(0, at % file.length))).rejects.toThrow(BadDump);
    }),
    RUNS,
  ));

test("a dump with any one bit flipped is refused", () =>
  fc.assert(
    fc.asyncProperty(anyTables, fc.nat(), fc.nat(7), async (tables, at, bit) => {
      const file = await fileOf(sampleBlocks({ tables }));
      file[at % file.length] ^= 1 << bit;
      await expect(read(file)).rejects.toThrow(BadDump);
    }),
    RUNS,
  ));

test("a dump that lacks or repeats any one block is refused", () =>
  fc.assert(
    fc.asyncProperty(anyTables, fc.nat(), fc.boolean(), async (tables, at, repeats) => {
      const blocks = sampleBlocks({ tables });
      const index = 1 + (at % (blocks.length - 1));
      const changed = repeats ? blocks.toSpliced(index, 0, blocks[index]) : blocks.toSpliced(index, 1);
      await expect(read(await fileOf(changed))).rejects.toThrow(BadDump);
    }),
    RUNS,
  ));

test("a block that is noise with a good hash is refused as a bad dump, and crashes nothing", () =>
  fc.assert(
    fc.asyncProperty(fc.uint8Array({ maxLength: 40 }), fc.nat(1), async (noise, index) => {
      const blocks = sampleBlocks({ tables: [[1]] }).with(index, Buffer.from(noise));
      await expect(read(await fileOf(blocks))).rejects.toThrow(BadDump);
    }),
    RUNS,
  ));

test("any blocks come back byte for byte", () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.uint8Array({ maxLength: 80 }), { minLength: 1 }), async (given) => {
      const blocks = given.map((bytes) => Buffer.from(bytes));
      const found = [];
      for await (const block of readDumpFile(Readable.from([await fileOf(blocks)]))) found.push(Buffer.from(block));
      expect(found).toEqual(blocks);
    }),
    RUNS,
  ));

test("a dump with anything after its end is refused", () =>
  fc.assert(
    fc.asyncProperty(anyTables, fc.uint8Array({ minLength: 1, maxLength: 24 }), async (tables, tail) => {
      await expect(read(Buffer.concat([await fileOf(sampleBlocks({ tables })), tail]))).rejects.toThrow(BadDump);
    }),
    RUNS,
  ));

test("a row that claims to be longer than its block is refused, even with a good hash", () =>
  fc.assert(
    fc.asyncProperty(anyTables, fc.integer({ min: 7, max: 2 ** 32 - 1 }), async (tables, length) => {
      const blocks = sampleBlocks({ tables });
      // The last message of a dump has a length of 6, and 2 bytes after that.
      blocks.at(-1).writeUInt32BE(length, blocks.at(-1).length - 6);
      await expect(read(await fileOf(blocks))).rejects.toThrow(`block ${blocks.length} is malformed`);
    }),
    RUNS,
  ));

test("another whole dump does not pass for the one in a manifest", async () => {
  const [file, other] = await Promise.all(["7.0", "7.1"].map((version) => fileOf(sampleBlocks({ version }))));
  const expected = { bytes: file.length, sha256: createHash("sha256").update(file).digest("hex") };
  expect((await read(file, { expected })).serverVersion).toBe("7.0");
  await expect(read(other, { expected })).rejects.toThrow("SHA-256");
});

test.for([
  [Buffer.alloc(0), "it is empty"],
  [gzipSync("anything"), "Unpack it first"],
  [Buffer.from("PGDMP\x01\x0e"), "pg_dump"],
  [Buffer.from("\ufeffÿØ", "utf16le"), "PowerShell"],
  [Buffer.from("<html>403 Forbidden</html>"), "not a file from gel dump"],
])("a foreign file is named for what it is: %#", ([file, message]) => expect(read(file)).rejects.toThrow(message));

test("the revision is the end of the chain, whatever a string in the schema says", async () => {
  const schema = [
    "CREATE MIGRATION m1a\n    ONTO initial\n{\n select '\nCREATE MIGRATION m1x ONTO m1y';\n};",
    "create applied migration m1b onto m1a {};",
  ].join("\n");
  expect((await read(await fileOf(sampleBlocks({ schema })))).revision).toBe("m1b");
});

test("a table with other rows is a difference, unless they are the kind that expires", () => {
  const dumped = { rows: { "default::User": 2, "ext::auth::PKCEChallenge": 1 } };
  expect(differenceBetween(dumped, { rows: { "default::User": 2 } })).toBeUndefined();
  expect(differenceBetween(dumped, { rows: {} })).toBe("default::User has 0 rows instead of 2");
});

test.for([
  ["{", "not valid JSON"],
  ["null", "lacks format"],
  ['{"format": 2}', "needs a newer release"],
  ['{"format": 1, "bytes": "12"}', "bytes"],
])("the manifest %s is refused", ([text, message]) => expect(() => parseManifest(text)).toThrow(message));

test("an init script gives the names of its roles and settings, and none of their values", () => {
  const script = `# DESCRIBE SYSTEM CONFIG
    CONFIGURE INSTANCE SET cors_allow_origins := {'create role nobody'};
    CONFIGURE INSTANCE INSERT cfg::Auth { priority := 1, method := (INSERT cfg::Trust) };
    ALTER ROLE admin { SET password_hash := 'SCRAM-SHA-256$secret'; };
    CREATE SUPERUSER ROLE ops; CREATE ROLE \`the \`\`app\`;`;
  expect(leftOutOf(script)).toEqual({ roles: ["ops", "the `app"], settings: ["cors_allow_origins", "cfg::Auth"] });
});
