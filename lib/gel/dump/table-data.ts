// A data block holds part of one table, as Postgres's binary COPY stream with one message for each row.
import { Fields } from "./bytes.ts";

export const ATTRIBUTES = { blockType: 101, table: 110, number: 111, data: 112 };
export const COPY_DATA = "d".charCodeAt(0);
/** In place of a row's column count. */
export const END_OF_TABLE = -1;

export function readBlock(block: Buffer): { table: string; data: Buffer } {
  const attributes = new Fields(block).attributes();
  return {
    table: attributes.get(ATTRIBUTES.table)?.toString("hex") ?? "",
    data: attributes.get(ATTRIBUTES.data) ?? Buffer.alloc(0),
  };
}

/** Steps through a block's rows without making an object for any. */
export class RowReader {
  /** Set once the table's last row has been read. */
  ends = false;
  /** Where each column of the row starts, with its length, and then where the row ends. */
  private readonly starts: number[] = [];
  private readonly view: DataView;
  private start = 0;

  constructor(
    private readonly data: Buffer,
    private offset = 0,
  ) {
    this.view = new DataView(data.buffer, data.byteOffset, data.length);
  }

  get isDone(): boolean {
    return this.offset >= this.data.length;
  }

  get rowBytes(): number {
    return this.offset - this.start;
  }

  /** Another reader, for the rows that are still to come. */
  fork(): RowReader {
    return new RowReader(this.data, this.offset);
  }

  /** Goes to the next row, which must have this many columns if that is given. `false` if there is none. */
  next(expected?: number): boolean {
    if (this.isDone) return false;
    this.start = this.offset;
    const columns = this.view.getInt16(this.offset + 5);
    this.offset += 7;
    this.ends = columns === END_OF_TABLE;
    if (this.ends) return false;
    if (columns !== (expected ?? columns)) throw new Error("a row of the dump has other columns than its header says");
    for (let column = 0; column < columns; column++) {
      this.starts[column] = this.offset;
      this.offset += 4 + Math.max(0, this.view.getInt32(this.offset));
    }
    this.starts[columns] = this.offset;
    return true;
  }

  /** In Postgres's binary format. It points into the block. */
  value(column: number): Buffer | null {
    const start = this.starts[column] ?? 0;
    return this.view.getInt32(start) < 0 ? null : this.data.subarray(start + 4, this.starts[column + 1]);
  }

  copy(column: number, to: GrowingBuffer): void {
    to.append(this.data, this.starts[column] ?? 0, this.starts[column + 1] ?? 0);
  }
}

/** Up to this many bytes, a loop is faster than a call to copy them. */
const SHORT = 32;

export class GrowingBuffer {
  bytes = Buffer.allocUnsafe(256);
  length = 0;

  /** Gives the place of that many new bytes. */
  reserve(count: number): number {
    const start = this.length;
    this.length += count;
    if (this.length > this.bytes.length) {
      const larger = Buffer.allocUnsafe(this.length + Math.min(this.length, 2 ** 22));
      this.bytes.copy(larger, 0, 0, start);
      this.bytes = larger;
    }
    return start;
  }

  append(source: Buffer, start: number, end: number): void {
    let at = this.reserve(end - start);
    const { bytes } = this;
    if (end - start > SHORT) source.copy(bytes, at, start, end);
    else for (let from = start; from < end; from++) bytes[at++] = source[from] ?? 0;
  }

  /** With its length before it, as in a row or an array. */
  appendValue(value: Buffer | string | null): void {
    const at = this.reserve(4);
    if (typeof value === "string") {
      const start = this.reserve(Buffer.byteLength(value));
      this.bytes.write(value, start);
    } else if (value) this.append(value, 0, value.length);
    this.bytes.writeInt32BE(value === null ? -1 : this.length - at - 4, at);
  }
}

/** Room for a block's attributes, which are known only when it is finished. */
const HEAD_BYTES = 64;

/** Makes data blocks, and numbers each table's from 0. A row's values are appended between `beginRow` and `endRow`. */
export class BlockWriter extends GrowingBuffer {
  private readonly written = new Map<string, number>();
  private rowStart = this.reserve(HEAD_BYTES);

  get dataBytes(): number {
    return this.length - HEAD_BYTES;
  }

  get rowBytes(): number {
    return this.length - this.rowStart;
  }

  beginRow(columns: number): void {
    this.rowStart = this.reserve(7);
    this.bytes[this.rowStart] = COPY_DATA;
    this.bytes.writeInt16BE(columns, this.rowStart + 5);
  }

  endRow(): void {
    this.bytes.writeInt32BE(this.rowBytes - 1, this.rowStart + 1);
  }

  dropRow(): void {
    this.length = this.rowStart;
  }

  /** The block of the rows so far. It is valid until the next row is begun. */
  finish(table: string, ends: boolean): Buffer {
    if (ends) {
      this.beginRow(END_OF_TABLE);
      this.endRow();
    }
    const number = this.written.get(table) ?? 0;
    this.written.set(table, number + 1);
    const attribute = (key: number, value: Buffer, length = value.length): Buffer => {
      const opening = Buffer.alloc(6);
      opening.writeUInt32BE(length, opening.writeUInt16BE(key));
      return Buffer.concat([opening, value]);
    };
    const attributes = [
      attribute(ATTRIBUTES.blockType, Buffer.from("D")),
      attribute(ATTRIBUTES.table, Buffer.from(table, "hex")),
      attribute(ATTRIBUTES.number, Buffer.from(String(number))),
      attribute(ATTRIBUTES.data, Buffer.alloc(0), this.dataBytes),
    ];
    const head = Buffer.concat([Buffer.of(0, attributes.length), ...attributes]);
    head.copy(this.bytes, HEAD_BYTES - head.length);
    const block = this.bytes.subarray(HEAD_BYTES - head.length, this.length);
    this.length = HEAD_BYTES;
    return block;
  }
}
