// A data block holds part of one table, as Postgres's binary COPY stream with one message for each row.
import { Fields } from "./bytes.ts";

/** Each column in Postgres's binary format, or `null`. */
export type Row = (Buffer | null)[];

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

/** Up to `most` rows at a time. `ends` is set on the last batch of the table. The rows point into `data`. */
export function* batchesOf(data: Buffer, most: number): Generator<{ rows: Row[]; ends: boolean }> {
  let rows: Row[] = [];
  let ends = false;
  for (let offset = 0; offset < data.length;) {
    if (rows.length === most) {
      yield { rows, ends };
      rows = [];
    }
    const columns = data.readInt16BE(offset + 5);
    offset += 7;
    ends = columns === END_OF_TABLE;
    if (ends) break;
    const row: Row = [];
    while (row.length < columns) {
      const length = data.readInt32BE(offset);
      offset += 4;
      row.push(length < 0 ? null : data.subarray(offset, (offset += length)));
    }
    rows.push(row);
  }
  yield { rows, ends };
}

/** Makes data blocks, and numbers each table's from 0. */
export class BlockWriter {
  private readonly written = new Map<string, number>();

  write(table: string, rows: Row[], ends: boolean): Buffer {
    const number = this.written.get(table) ?? 0;
    this.written.set(table, number + 1);
    const attributes: [number, Buffer][] = [
      [ATTRIBUTES.blockType, Buffer.from("D")],
      [ATTRIBUTES.table, Buffer.from(table, "hex")],
      [ATTRIBUTES.number, Buffer.from(String(number))],
      [ATTRIBUTES.data, encode(rows, ends)],
    ];
    const parts = attributes.flatMap(([key, value]) => {
      const head = Buffer.alloc(6);
      head.writeUInt32BE(value.length, head.writeUInt16BE(key));
      return [head, value];
    });
    return Buffer.concat([Buffer.of(0, attributes.length), ...parts]);
  }
}

function encode(rows: Row[], ends: boolean): Buffer {
  const sizeOf = (row: Row): number => row.reduce((sum, value) => sum + 4 + (value?.length ?? 0), 7);
  const data = Buffer.allocUnsafe(rows.reduce((sum, row) => sum + sizeOf(row), ends ? 7 : 0));
  let offset = 0;
  const begin = (row: Row, columns: number): void => {
    offset = data.writeInt16BE(columns, data.writeInt32BE(sizeOf(row) - 1, data.writeUInt8(COPY_DATA, offset)));
  };
  for (const row of rows) {
    begin(row, row.length);
    for (const value of row) {
      offset = data.writeInt32BE(value?.length ?? -1, offset);
      offset += value?.copy(data, offset) ?? 0;
    }
  }
  if (ends) begin([], END_OF_TABLE);
  return data;
}
