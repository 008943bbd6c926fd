import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { generateHybridIdentity, generateX25519Identity } from "age-encryption";
import { expect, test } from "vitest";
import { decrypted, encrypted } from "./encryption.ts";
import { BadDump } from "./file.ts";
import { InvalidKeys, nameOfKey, parseKeys, WrongKey } from "./keys.ts";
import { decryptManifest, encryptManifest } from "./manifest.ts";

const [key, other, postQuantum] = await parseKeys(
  [await generateX25519Identity(), await generateX25519Identity(), await generateHybridIdentity()].join("\n"),
);
const ring = (...keys) => ({ keys, advice: "Add it." });
const encrypt = (content, to = key) => buffer(encrypted([content], to.recipient));

/** As a store or a server gives them: each chunk overwrites the one before. */
async function* inOneBuffer(content, size) {
  const reused = Buffer.alloc(size);
  for (let at = 0; at < content.length; at += size) yield reused.subarray(0, content.copy(reused, 0, at, at + size));
}

async function decrypt(file, keyring = ring(key), size = 1000) {
  const copies = [];
  for await (const chunk of decrypted(inOneBuffer(file, size), keyring)) copies.push(Buffer.from(chunk));
  return Buffer.concat(copies);
}

test.for([0, 1, 65_535, 65_536, 65_537, 400_000])("%i bytes come back, though buffers are reused", async (length) => {
  const content = randomBytes(length);
  const file = await buffer(encrypted(inOneBuffer(content, 7001), key.recipient));
  for (const size of [13, 100_000]) expect((await decrypt(file, ring(key), size)).equals(content)).toBe(true);
});

test("a file that is not encrypted passes as it is, with or without keys", async () => {
  const content = randomBytes(5000);
  expect(await decrypt(content, ring())).toEqual(content);
  expect(await decrypt(content.subarray(0, 5), ring(key))).toEqual(content.subarray(0, 5));
});

test("any key of the ring opens a file, a post-quantum one too", async () => {
  const all = ring(other, key, postQuantum);
  for (const to of [key, postQuantum])
    expect(await decrypt(await encrypt(Buffer.from("x"), to), all)).toEqual(Buffer.from("x"));
});

test("a wrong or missing key is not taken for damage", async () => {
  const file = await encrypt(Buffer.from("x"));
  for (const keyring of [ring(other), ring()]) await expect(decrypt(file, keyring)).rejects.toThrow(WrongKey);
});

test("a file that is cut off, even between two chunks, or altered is a bad dump", async () => {
  const file = await encrypt(randomBytes(2 * 65_536));
  const altered = Buffer.from(file);
  altered[70_000] ^= 1;
  for (const bad of [file.subarray(0, 40), file.subarray(0, -1), file.subarray(0, -65_552), altered])
    await expect(decrypt(bad)).rejects.toThrow(BadDump);
});

test("an error of the source comes through as it is, in both directions", async () => {
  const lost = new Error("the bucket is gone");
  const file = await encrypt(randomBytes(200_000));
  const failing = async function* () {
    yield file.subarray(0, 100_000);
    throw lost;
  };
  await expect(buffer(encrypted(failing(), key.recipient))).rejects.toBe(lost);
  await expect(buffer(decrypted(failing(), ring(key)))).rejects.toBe(lost);
});

test("the source is read only a little ahead of the destination", async () => {
  let pulled = 0;
  const endless = Readable.from(
    (function* () {
      for (;;) yield Buffer.alloc(65_536, ++pulled);
    })(),
    { highWaterMark: 1 },
  );
  const file = encrypted(endless, key.recipient);
  for (let taken = 0; taken < 5; taken++) await file.next();
  await new Promise(setImmediate);
  expect(pulled).toBeLessThan(15);
  await file.return();
});

test("a key file reads the same with comments, a byte order mark and any line ends", async () => {
  const lines = ["# created: 2026-01-31", `# public key: ${key.recipient}`, key.identity, "", ` ${other.identity} `];
  for (const end of ["\n", "\r\n", "\r"]) expect(await parseKeys(`\ufeff${lines.join(end)}`)).toEqual([key, other]);
});

test.for([
  ["# nothing\n", "it has no age identity"],
  [key.recipient, "line 1 is a public key"],
  [`${key.identity}\n${other.identity.slice(0, -1)}`, "line 2 is no age identity"],
])("a bad key file is refused without being quoted (%#)", async ([text, problem]) => {
  const error = await parseKeys(text).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InvalidKeys);
  expect(error.message).toContain(problem);
  expect(error.message).not.toContain("AGE-SECRET");
});

test("a manifest names its key, and shows its types and webhooks only to that", async () => {
  const manifest = {
    branch: "main",
    rows: { "default::Patient": 2, "default::Diagnosis": 3 },
    managedConfig: [{ webhook: "https://hooks.example/MARKER" }],
    defect: "default::Patient has a cycle",
  };
  const stored = await encryptManifest(manifest, key.recipient);
  expect(stored).toMatchObject({ branch: "main", rows: { total: 5 }, encryptedTo: nameOfKey(key.recipient) });
  expect(JSON.stringify(stored)).not.toMatch(/default::|MARKER/);
  expect(await decryptManifest(stored, ring(other, key))).toMatchObject(manifest);
  await expect(decryptManifest(stored, ring(other))).rejects.toThrow(`its key ${key.recipient} is missing. Add it.`);
});
