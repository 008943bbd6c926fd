import { createHash } from "node:crypto";
import { ByteReader } from "./bytes.ts";

/** The messages of a dump: its header, then its data. Each is valid only until the next is asked for. */
export type Blocks = AsyncIterable<Buffer>;

/** Trying again will not help. The message completes "The dump cannot be restored: …". */
export class BadDump extends Error {}

const MAGIC = Buffer.from("\xff\xd8\0\0\xd8EDGEDB\0DUMP\0", "latin1");
const FORMAT = 1n;
/** A type byte, a SHA-1 and a length. */
const FRAME_BYTES = 25;
/** A block is about 10 MiB plus one row, and Postgres limits a row to 1 GiB. */
const LARGEST_BLOCK = 2 ** 30 + 2 ** 24;

const OTHER_FORMATS: [RegExp, string][] = [
  // eslint-disable-next-line no-control-regex
  [/^(\x1f\x8b|PK\x03\x04|\x28\xb5\x2f\xfd|BZh|\xfd7zXZ)/, "it is compressed. Unpack it first"],
  [/^(PGDMP|--\r?\n-- Postgre)/, "it is from pg_dump. Make one with gel dump"],
  [/^-----BEGIN AGE/, "it is encrypted as text, with age --armor. Decrypt it first"],
  [/^\xff\xfe/, "it was saved as text, as PowerShell does with >. Give gel dump a file name instead"],
];

/** The file that `gel dump` writes. */
export async function* writeDumpFile(blocks: Blocks): AsyncGenerator<Buffer> {
  const format = Buffer.alloc(8);
  format.writeBigUInt64BE(FORMAT);
  yield Buffer.concat([MAGIC, format]);
  let type = "H";
  for await (const block of blocks) {
    const frame = Buffer.concat([Buffer.from(type), sha1(block)], FRAME_BYTES);
    frame.writeUInt32BE(block.length, FRAME_BYTES - 4);
    yield frame;
    yield block;
    type = "D";
  }
}

/** Gives a block only once its hash has been checked, which `gel restore` never does. */
export async function* readDumpFile(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  const reader = new ByteReader(chunks);
  try {
    checkOpening(await reader.read(MAGIC.length + 8));
    for (let number = 1; ; number++) {
      const frame = Buffer.from(await reader.read(FRAME_BYTES));
      if (frame.length === 0 && number > 1) return;
      if (frame.length < FRAME_BYTES) throw new BadDump(`it is cut off at the start of block ${number}`);
      const length = frame.readUInt32BE(FRAME_BYTES - 4);
      if (frame.toString("latin1", 0, 1) !== (number === 1 ? "H" : "D") || length > LARGEST_BLOCK) {
        throw new BadDump(`the start of block ${number} is damaged`);
      }
      const block = await reader.read(length);
      if (block.length < length) throw new BadDump(`it is cut off within block ${number}`);
      if (!sha1(block).equals(frame.subarray(1, 21))) throw new BadDump(`block ${number} does not match its hash`);
      yield block;
    }
  } finally {
    await reader.close();
  }
}

function checkOpening(opening: Buffer): void {
  if (opening.length === 0) throw new BadDump("it is empty");
  if (!opening.subarray(0, MAGIC.length).equals(MAGIC.subarray(0, opening.length))) {
    const other = OTHER_FORMATS.find(([start]) => start.test(opening.toString("latin1")));
    throw new BadDump(other?.[1] ?? "it is not a file from gel dump");
  }
  if (opening.length < MAGIC.length + 8) throw new BadDump("it is cut off before its first block");
  const format = opening.readBigUInt64BE(MAGIC.length);
  if (format !== FORMAT) throw new BadDump(`it has format ${String(format)}, and only format 1 is known`);
}

function sha1(block: Buffer): Buffer {
  return createHash("sha1").update(block).digest();
}
