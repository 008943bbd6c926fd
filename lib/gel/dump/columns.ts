// The header describes each table's columns with the type descriptors of Gel's protocol.
import { Fields } from "./bytes.ts";
import { readOpening } from "./header.ts";

const SHAPE = 1;
const NAMED_TUPLE = 5;

/** The columns of the full-text and AI indexes, which are computed from the others. */
export const DERIVED = /^__(fts_document|ext_ai_\w+_embedding)__$/;

/**
 * Gives each table's columns, and the header without the derived ones of the tables that `isChanged` picks.
 * A restore computes a full-text column that the dump lacks, and the AI extension does so for its embeddings.
 */
export function dropDerivedColumns(
  block: Buffer,
  isChanged: (table: string) => boolean,
): { header: Buffer; columns: Map<string, string[]> } {
  const fields = new Fields(block);
  readOpening(fields);
  for (let left = fields.uint32(); left > 0; left--) skipName(fields);
  const columns = new Map<string, string[]>();
  const parts: Buffer[] = [];
  let copied = 0;
  for (let left = fields.uint32(); left > 0; left--) {
    const table = fields.uuid();
    const start = fields.position;
    const { names, withoutDerived } = readDescriptors(fields.bytes());
    columns.set(table, names);
    if (isChanged(table)) {
      parts.push(block.subarray(copied, start), withLength(withoutDerived));
      copied = fields.position;
    }
    // The tables that it depends on.
    fields.take(16 * fields.uint16());
  }
  return { header: Buffer.concat([...parts, block.subarray(copied)]), columns };
}

/** An object's name, class and id. */
function skipName(fields: Fields): void {
  fields.bytes();
  fields.bytes();
  fields.uuid();
}

/** The last descriptor is the row's: a shape for an object type, and a named tuple for a link or a property. */
function readDescriptors(all: Buffer): { names: string[]; withoutDerived: Buffer } {
  const list = new Fields(all);
  let start = 0;
  let row: Buffer = all;
  while (list.position < all.length) [start, row] = [list.position, list.bytes()];

  const fields = new Fields(row);
  const [tag] = fields.take(17);
  if (tag === SHAPE) fields.take(3);
  else if (tag === NAMED_TUPLE) {
    // Its name, whether the schema defines it, and its ancestors.
    fields.take(fields.uint32() + 1);
    fields.take(2 * fields.uint16());
  } else throw new Error("the dump describes a table in an unknown way");

  const opening = row.subarray(0, fields.position);
  const elements = Array.from({ length: fields.uint16() }, () => {
    const from = fields.position;
    fields.take(tag === SHAPE ? 5 : 0);
    const name = fields.text();
    fields.take(tag === SHAPE ? 4 : 2);
    return { name, bytes: row.subarray(from, fields.position) };
  });
  const kept = elements.filter(({ name }) => !DERIVED.test(name)).map(({ bytes }) => bytes);
  const shorter = Buffer.concat([opening, Buffer.of(kept.length >> 8, kept.length & 0xff), ...kept]);
  return {
    names: elements.map(({ name }) => name),
    withoutDerived: Buffer.concat([all.subarray(0, start), withLength(shorter)]),
  };
}

function withLength(bytes: Buffer): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(bytes.length);
  return Buffer.concat([length, bytes]);
}
