import { createHash } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import { decodeText } from "../text.ts";
import { refuseOversized, type SourceFile } from "./history.ts";
import { LIMITS } from "./limits.ts";
import { InvalidMigrations } from "./migration.ts";

/**
 * A pack is a history too large for plain files: a gzipped JSON object from file name to text, cut into parts named
 * `pack-<first 8 hex digits of the whole's SHA-256>-<part>-of-<parts>.gz`.
 */
const PART_NAME = /^pack-([0-9a-f]{8})-(\d+)-of-(\d+)\.gz$/;

export interface Part {
  name: string;
  content: Buffer;
}

export function pack(files: Pick<SourceFile, "name" | "content">[], partBytes: number): Part[] {
  const entries = files.map(({ name, content }) => [name, typeof content === "string" ? content : decodeText(content)]);
  const json = JSON.stringify(Object.fromEntries(entries.sort()));
  // Names and escapes count too when it is unpacked.
  refuseOversized({ files: files.length, bytes: Buffer.byteLength(json) }, "The pack");
  const whole = gzipSync(json, { level: 9 });
  // Byte 9 names the operating system; the same files must give the same pack everywhere.
  whole[9] = 255;
  const count = Math.ceil(whole.length / partBytes);
  return Array.from({ length: count }, (_, index) => ({
    name: `pack-${digestOf(whole)}-${index + 1}-of-${count}.gz`,
    content: whole.subarray(index * partBytes, (index + 1) * partBytes),
  }));
}

/** Replaces the parts of a pack by the files in it, and passes other files through. */
export function unpack(files: SourceFile[]): SourceFile[] {
  const parts = files.flatMap((file) => {
    const [, digest, index, count] = PART_NAME.exec(file.name) ?? [];
    return digest === undefined ? [] : [{ ...file, digest, index: Number(index), count: Number(count) }];
  });
  const [first] = parts.sort((a, b) => a.index - b.index);
  if (!first) return files;

  const stranger = parts.find(({ digest }) => digest !== first.digest);
  if (stranger) {
    throw new InvalidMigrations(stranger.origin, `it is from another pack than ${first.origin}. Apply all the parts.`);
  }
  const gap = parts.findIndex(({ index }, position) => index !== position + 1);
  if (gap >= 0 || parts.length !== first.count) {
    const missing = (gap >= 0 ? gap : parts.length) + 1;
    throw new InvalidMigrations(
      first.origin,
      `part ${missing} of ${first.count} is missing. List every ConfigMap once.`,
    );
  }

  const whole = Buffer.concat(parts.map(({ content }) => Buffer.from(content)));
  if (digestOf(whole) !== first.digest)
    throw new InvalidMigrations(first.origin, "the pack is damaged. Pack it again.");
  const packed = inflate(whole, first.origin).map(([name, content]) => ({
    name,
    content,
    origin: `${first.origin}, ${name}`,
  }));
  return [...files.filter(({ name }) => !PART_NAME.test(name)), ...packed];
}

function inflate(whole: Buffer, origin: string): [string, string][] {
  try {
    const json = gunzipSync(whole, { maxOutputLength: LIMITS.bytes });
    const files = countEntries(json);
    refuseOversized({ files }, origin);
    if (files !== undefined) return Object.entries(JSON.parse(json.toString()) as Record<string, string>);
  } catch (error) {
    if (error instanceof InvalidMigrations) throw error;
    if (error instanceof RangeError) refuseOversized({ bytes: Infinity }, origin);
  }
  throw new InvalidMigrations(origin, "this is not a pack of migrations. Pack it again.");
}

/**
 * How many entries an object of strings has, or `undefined` for any other JSON. Parsing would build whatever is there
 * first, which can take many times its size.
 */
function countEntries(json: Buffer): number | undefined {
  let entries = 0;
  let objects = 0;
  let inString = false;
  for (let at = 0; at < json.length; at++) {
    const char = String.fromCharCode(json[at] ?? 0);
    if (char === '"') inString = !inString;
    else if (inString) at += Number(char === "\\");
    else if (char === ":") entries++;
    else if (char === "{") objects++;
    else if (!"}, \t\r\n".includes(char)) return undefined;
  }
  return objects === 1 ? entries : undefined;
}

function digestOf(whole: Buffer): string {
  return createHash("sha256").update(whole).digest("hex").slice(0, 8);
}
