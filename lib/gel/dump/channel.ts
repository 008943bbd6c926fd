import type { Duplex } from "node:stream";
import { EdgeQLSyntaxError } from "gel/dist/errors/index.js";
import { resolveErrorCode } from "gel/dist/errors/resolve.js";
import { ByteReader, Fields } from "./bytes.ts";
import type { Blocks } from "./file.ts";
import { repairHeader } from "./header.ts";

/** No annotations, and the flag without which every provider that has a secret is silently left out. */
const DUMP_WITH_SECRETS = Buffer.of(0, 0, 0, 0, 0, 0, 0, 0, 0, 1);
/** No attributes, and one job. */
const RESTORE_OPTIONS = Buffer.of(0, 0, 0, 1);
/** A log line, a server parameter, and a description of the session's state. */
const ASIDES = ["L", "S", "s"];
const HINT = 1;

/** The server ends a block with the row that takes it past this. */
const BLOCK_BYTES = 10 * 2 ** 20;
/** A data block starts with the number of its attributes, its type, and its table's id. */
const TABLE_ID = { start: 15, end: 31 };

export class RowTooLarge extends Error {
  constructor(readonly table: string) {
    super("a row is too large");
  }
}

/** Dump and restore, which the official client lacks, on a superuser's connection. After an error it is spent. */
export class DumpChannel {
  private readonly reader: ByteReader;

  constructor(private readonly socket: Duplex) {
    this.reader = new ByteReader(socket);
  }

  /**
   * One snapshot of the branch. It ends only when the server has said that this was all. A block that
   * must have a row above `largestRow` is refused before it takes any memory.
   */
  async *dump({ secrets = true, largestRow = Infinity } = {}): AsyncGenerator<Buffer> {
    await this.send(">", secrets ? DUMP_WITH_SECRETS : Buffer.alloc(DUMP_WITH_SECRETS.length));
    await this.send("S");
    yield repairHeader((await this.receive("@").catch(blameHistory)).body);
    const receiveData = (): Promise<{ type: string; body: Buffer }> =>
      this.receive("=C", BLOCK_BYTES + largestRow + 1024);
    for (let next = await receiveData(); next.type === "="; next = await receiveData()) yield next.body;
    await this.receive("Z");
  }

  /** Fills an empty branch in one transaction, which is committed only if `blocks` ends without an error. */
  async restore(blocks: Blocks, onSchemaBuilt?: () => void): Promise<void> {
    let committed: Promise<unknown> | undefined;
    let refusal: Error | undefined;
    for await (const block of blocks) {
      if (committed) {
        // Blocks are not acknowledged. A server that has refused one discards the rest.
        if (refusal) throw refusal;
        await this.send("=", block);
        continue;
      }
      await this.send("<", RESTORE_OPTIONS, repairHeader(block));
      await this.receive("+");
      onSchemaBuilt?.();
      committed = this.receive("C");
      committed.catch((error: unknown) => (refusal = error as Error));
    }
    await this.send(".");
    await committed;
  }

  /** Resolves once the parts have been taken over, so that their buffer can be used again. */
  private async send(type: string, ...parts: Buffer[]): Promise<void> {
    const frame = Buffer.alloc(5, type);
    frame.writeUInt32BE(4 + parts.reduce((sum, part) => sum + part.length, 0), 1);
    for (const part of [frame, ...parts]) {
      await new Promise<void>((resolve, reject) =>
        this.socket.write(part, (error) => (error ? reject(lost(error)) : resolve())),
      );
    }
  }

  private async receive(expected: string, largest = Infinity): Promise<{ type: string; body: Buffer }> {
    for (;;) {
      const frame = await this.read(5);
      const type = frame.toString("latin1", 0, 1);
      const length = frame.readUInt32BE(1) - 4;
      if (length > largest) throw new RowTooLarge((await this.read(TABLE_ID.end)).toString("hex", TABLE_ID.start));
      const body = await this.read(length);
      if (expected.includes(type)) return { type, body };
      if (type === "E") throw parseError(body);
      if (!ASIDES.includes(type)) throw new Error(`the server sent an unexpected message of type ${type}`);
    }
  }

  private async read(length: number): Promise<Buffer> {
    const bytes = await this.reader.read(length).catch((error: unknown) => {
      throw lost(error as Error);
    });
    if (bytes.length < length) throw lost();
    return bytes;
  }
}

/** The only text that a dump parses is that of the migrations, and the server's error does not say so. */
function blameHistory(error: unknown): never {
  if (!(error instanceof EdgeQLSyntaxError)) throw error;
  const cause = "Gel cannot read one of the branch's migrations back, such as one whose last line is a comment";
  throw new Error(`${cause}. Squash the history to replace it`, { cause: error });
}

function lost(cause?: Error): Error {
  return new Error(`the connection to the server was lost${cause ? `: ${cause.message}` : ""}`);
}

/** As the official client makes it, so that the same code can judge and explain it. */
function parseError(body: Buffer): Error {
  const fields = new Fields(body);
  // Its severity.
  fields.take(1);
  const error = new (resolveErrorCode(fields.uint32()))(fields.text());
  const hints = [...fields.attributes()].filter(([key]) => key === HINT);
  return Object.assign(error, { _attrs: new Map(hints.map(([key, value]) => [key, Buffer.from(value)])) });
}
