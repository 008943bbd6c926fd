/** Blocks differ a little in size, and should not each need a larger buffer than the last. */
const SLACK = 2 ** 20;

/** Cuts a stream into pieces of given lengths. It pulls only what is asked for, which is the back-pressure. */
export class ByteReader {
  private readonly source: AsyncIterator<Uint8Array, unknown>;
  private rest: Uint8Array = new Uint8Array();
  private piece = Buffer.alloc(0);

  constructor(source: AsyncIterable<Uint8Array>) {
    this.source = source[Symbol.asyncIterator]();
  }

  /** Shorter only at the end of the stream. The next call overwrites it, so a dump of any size takes one buffer. */
  async read(length: number): Promise<Buffer> {
    if (this.piece.length < length) this.piece = Buffer.allocUnsafeSlow(length + SLACK);
    let filled = 0;
    while (filled < length) {
      if (this.rest.length === 0) {
        const next = await this.source.next();
        if (next.done) break;
        this.rest = next.value;
      }
      const taken = this.rest.subarray(0, length - filled);
      this.piece.set(taken, filled);
      filled += taken.length;
      this.rest = this.rest.subarray(taken.length);
    }
    return this.piece.subarray(0, filled);
  }

  /** Gives `head`, and then all that has not been read. */
  async *remainder(head: Uint8Array): AsyncGenerator<Uint8Array> {
    yield head;
    yield this.rest;
    for (let next = await this.source.next(); !next.done; next = await this.source.next()) yield next.value;
  }

  async close(): Promise<void> {
    await this.source.return?.();
  }
}

/** Reads the fields of one message in order. Past its end, each method throws a RangeError. */
export class Fields {
  private offset = 0;

  constructor(private readonly message: Buffer) {}

  get position(): number {
    return this.offset;
  }

  take(length: number): Buffer {
    if (this.offset + length > this.message.length) throw new RangeError("a field runs past the end");
    return this.message.subarray(this.offset, (this.offset += length));
  }

  uint16(): number {
    return this.take(2).readUInt16BE();
  }

  uint32(): number {
    return this.take(4).readUInt32BE();
  }

  bytes(): Buffer {
    return this.take(this.uint32());
  }

  text(): string {
    return this.bytes().toString();
  }

  uuid(): string {
    return this.take(16).toString("hex");
  }

  attributes(): Map<number, Buffer> {
    return new Map(Array.from({ length: this.uint16() }, () => [this.uint16(), this.bytes()]));
  }
}
