import { createHash } from "node:crypto";
import { WriteBuffer } from "gel/dist/primitives/buffer.js";
import { Refusal } from "../refusal.ts";

/** A type as the client is told of it: the id, and blocks of which the last is the type itself. */
export interface Descriptor {
  id: Uint8Array;
  blocks: Uint8Array;
}

export interface Output {
  descriptor: Descriptor;
  rows: Uint8Array[];
}

/** The ids of the standard scalars end in these numbers. */
const SCALARS = { str: 0x101, int64: 0x105, float64: 0x107, bool: 0x109, duration: 0x10e };
const TAGS = { scalar: 3, inputShape: 8, record: 13 };
const AT_MOST_ONE = "o".charCodeAt(0);

type Scalar = keyof typeof SCALARS;
type Type = Scalar | { tag: "inputShape" | "record"; fields: Record<string, Type> };

export const NOTHING: Descriptor = { id: new Uint8Array(16), blocks: new Uint8Array() };

/** The settings that a client may send along with a query. None has an effect here. */
const SESSION_CONFIG: Record<string, Type> = {
  apply_access_policies: "bool",
  auto_rebuild_query_cache: "bool",
  default_transaction_access_mode: "str",
  default_transaction_isolation: "str",
  query_execution_timeout: "duration",
  session_idle_transaction_timeout: "duration",
};

export const SESSION_STATE: Descriptor = describe({
  tag: "inputShape",
  fields: { module: "str", config: { tag: "inputShape", fields: SESSION_CONFIG } },
});

/** The type is taken from the first row. */
export function encodeScalars(rows: unknown[]): Output {
  const [first = ""] = rows;
  const encode = (type: Scalar, write: (buffer: WriteBuffer, row: unknown) => WriteBuffer): Output => ({
    descriptor: describe(type),
    rows: rows.map((row) => write(new WriteBuffer(), row).unwrap()),
  });
  if (typeof first === "string") return encode("str", (buffer, row) => buffer.writeBuffer(Buffer.from(String(row))));
  if (typeof first === "boolean") return encode("bool", (buffer, row) => buffer.writeUInt8(Number(row)));
  if (typeof first === "number") return encode("int64", (buffer, row) => buffer.writeInt64(Number(row)));
  throw Refusal.unknown("the binary format of objects; ask for JSON");
}

/** Rows of SQL, whose columns are all float8. */
export function encodeRecords(rows: Record<string, number>[]): Output {
  const columns = Object.keys(rows[0] ?? {});
  const fields = Object.fromEntries(columns.map((column) => [column, "float64" as const]));
  return {
    descriptor: describe({ tag: "record", fields }),
    rows: rows.map((row) => {
      const buffer = new WriteBuffer().writeInt32(columns.length);
      for (const value of Object.values(row)) buffer.writeInt32(0).writeInt32(8).writeFloat64(value);
      return buffer.unwrap();
    }),
  };
}

function describe(root: Type): Descriptor {
  const blocks = new WriteBuffer();
  let count = 0;
  /** Writes a type after its parts, and gives the position by which others refer to it. */
  const add = (type: Type): number => {
    const block = new WriteBuffer().writeUInt8(TAGS[typeof type === "string" ? "scalar" : type.tag]);
    block.writeBuffer(idOf(type));
    if (typeof type === "string") {
      block.writeString(`std::${type}`).writeUInt8(1).writeUInt16(0);
    } else {
      block.writeUInt16(Object.keys(type.fields).length);
      for (const [name, field] of Object.entries(type.fields)) {
        if (type.tag === "inputShape") block.writeUInt32(0).writeUInt8(AT_MOST_ONE);
        block.writeString(name).writeUInt16(add(field));
      }
    }
    blocks.writeBytes(block.unwrap());
    return count++;
  };
  add(root);
  return { id: idOf(root), blocks: blocks.unwrap() };
}

function idOf(type: Type): Uint8Array {
  if (typeof type === "string") return Buffer.from(SCALARS[type].toString(16).padStart(32, "0"), "hex");
  return createHash("sha256").update(JSON.stringify(type)).digest().subarray(0, 16);
}
