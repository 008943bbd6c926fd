import { INITIAL } from "../migrations/migration.ts";
import { SyntaxProblem } from "../migrations/tokenizer.ts";
import { generatedTokens } from "../rows/generated-text.ts";
import { Fields } from "./bytes.ts";
import { repairSchema } from "./repair.ts";

export interface DumpHeader {
  /** Such as `7.1+08db576`. */
  serverVersion: string;
  taken: Date;
  /** The last migration, if there is one. */
  revision?: string;
  /** What will keep it from being restored, as far as its schema's text shows that. */
  defect?: string;
  /** An object type, or a link or property with a table of its own. */
  tables: { id: string; name: string }[];
}

const TIME = 102;
const SERVER_VERSION = 103;
const AI_PROVIDER_INSERT = /configure\s+current\s+(?:database|branch)\s+insert\s+ext::ai::/iy;

export function parseHeader(block: Buffer): DumpHeader {
  const fields = new Fields(block);
  const { attributes, schema } = readOpening(fields);

  const names = new Map<string, string>();
  for (let left = fields.uint32(); left > 0; left--) {
    const name = fields.text();
    // Skips the name of its class.
    fields.bytes();
    const id = fields.uuid();
    names.set(id, readable(name));
  }
  const tables: DumpHeader["tables"] = [];
  for (let left = fields.uint32(); left > 0; left--) {
    const id = fields.uuid();
    // Its type descriptor, and what it depends on.
    fields.bytes();
    fields.take(16 * fields.uint16());
    tables.push({ id, name: names.get(id) ?? id });
  }
  return {
    serverVersion: attributes.get(SERVER_VERSION)?.toString() ?? "",
    taken: new Date(1000 * Number(attributes.get(TIME)?.toString())),
    revision: lastRevision(schema),
    defect: repairSchema(schema).defect ?? misnamed([...names.values()]),
    tables,
  };
}

/** The header with a schema that Gel can read back. */
export function repairHeader(block: Buffer): Buffer {
  return withSchema(block, (schema) => repairSchema(schema).schema);
}

/** Gel starts to send a branch's text to its AI providers as soon as a restore commits, so they must never be in it. */
export function withoutAiProviders(block: Buffer): Buffer {
  try {
    return withSchema(block, (schema) => (schema.includes("ext::ai::") ? cutAiProviders(schema) : schema));
  } catch (error) {
    // The server refuses such a schema too, and says why.
    if (error instanceof SyntaxProblem) return block;
    throw error;
  }
}

function cutAiProviders(schema: string): string {
  let kept = "";
  let keptFrom: number | undefined = 0;
  for (const { text, offset } of generatedTokens(schema)) {
    AI_PROVIDER_INSERT.lastIndex = offset;
    if (keptFrom === undefined) {
      if (text === ";") keptFrom = offset + 1;
    } else if (AI_PROVIDER_INSERT.test(schema)) {
      kept += schema.slice(keptFrom, offset);
      keptFrom = undefined;
    }
  }
  return kept + schema.slice(keptFrom ?? schema.length);
}

/** A dump's schema ends with the position of each sequence. */
export function withoutSequencePositions(block: Buffer): Buffer {
  return withSchema(block, (schema) => schema.replace(/(?:\nSELECT std::sequence_reset\(INTROSPECT .*\);)+$/, ""));
}

function withSchema(block: Buffer, change: (schema: string) => string): Buffer {
  const fields = new Fields(block);
  const { schema, schemaAt } = readOpening(fields);
  const changed = change(schema);
  if (changed === schema) return block;
  const length = Buffer.alloc(4);
  length.writeUInt32BE(Buffer.byteLength(changed));
  return Buffer.concat([block.subarray(0, schemaAt), length, Buffer.from(changed), block.subarray(fields.position)]);
}

/** Gel takes the colon at the start of a property's or link's name for part of the `::` before it. */
function misnamed(names: string[]): string | undefined {
  const name = names.find((one) => /^[^@]*::[^@]*\.:/.test(one));
  return name && `${name} would come back without the colon at the start of its name. Rename it`;
}

export function readOpening(fields: Fields): { attributes: Map<number, Buffer>; schemaAt: number; schema: string } {
  const attributes = fields.attributes();
  // The protocol version, which the server checks itself.
  fields.take(4);
  return { attributes, schemaAt: fields.position, schema: fields.text() };
}

/** Follows the chain from its start, so that the same words in a string or a comment do not count. */
function lastRevision(schema: string): string | undefined {
  let revision = INITIAL;
  for (const [, id = "", parent = INITIAL] of schema.matchAll(
    /(?<=^|\n)create (?:applied )?migration (m1\w+)(?:\s+onto (\w+))?/gi,
  )) {
    if (parent === revision) revision = id;
  }
  return revision === INITIAL ? undefined : revision;
}

/** Gel calls the link `default::User.friends` `default::__|friends@default|User`. */
function readable(name: string): string {
  const [, pointer, source] = /^[^@]*\|([^|@]+)@(.+)$/.exec(name) ?? [];
  return pointer && source ? `${source.replaceAll("|", "::")}.${pointer}` : name;
}
