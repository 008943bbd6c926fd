// Builds dumps for tests, message by message as the server does.
import { buffer } from "node:stream/consumers";
import { Readable } from "node:stream";
import { writeDumpFile } from "./file.ts";

export interface Sample {
  version?: string;
  schema?: string;
  /** For each table, how many rows each of its blocks has. */
  tables?: number[][];
}

const uint = (bytes: number, value: number): Buffer => Buffer.from(value.toString(16).padStart(2 * bytes, "0"), "hex");
const sized = (value: Buffer | string): Buffer =>
  Buffer.concat([uint(4, Buffer.byteLength(value)), Buffer.from(value)]);
const idOf = (table: number): Buffer => uint(16, table + 1);
const copyData = (body: Buffer): Buffer => Buffer.concat([Buffer.from("d"), uint(4, body.length + 4), body]);

function attributes(values: Record<number, Buffer | string>): Buffer {
  const entries = Object.entries(values);
  return Buffer.concat([uint(2, entries.length), ...entries.flatMap(([key, value]) => [uint(2, +key), sized(value)])]);
}

export function sampleBlocks({ version = "7.1+abc", schema = "", tables = [] }: Sample): Buffer[] {
  const header = Buffer.concat([
    ...[attributes({ 101: "I", 102: "1700000000", 103: version }), uint(2, 3), uint(2, 0), sized(schema)],
    uint(4, tables.length),
    ...tables.flatMap((_, table) => [sized(`default::T${table}`), sized(""), idOf(table)]),
    uint(4, tables.length),
    ...tables.flatMap((_, table) => [idOf(table), sized(""), uint(2, 0)]),
  ]);
  const row = copyData(Buffer.concat([uint(2, 1), sized("value")]));
  const data = tables.flatMap((blocks, table) =>
    blocks.map((rows, number) => {
      const end = number === blocks.length - 1 ? [copyData(uint(2, 0xffff))] : [];
      const body = Buffer.concat([...Array<Buffer>(rows).fill(row), ...end]);
      return attributes({ 101: "D", 110: idOf(table), 111: String(number), 112: body });
    }),
  );
  return [header, ...data];
}

export function fileOf(blocks: Buffer[]): Promise<Buffer> {
  return buffer(writeDumpFile(Readable.from(blocks)));
}
