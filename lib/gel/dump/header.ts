import { INITIAL } from "../migrations/migration.ts";
import { Fields } from "./bytes.ts";

export interface DumpHeader {
  /** Such as `7.1+08db576`. */
  serverVersion: string;
  taken: Date;
  /** The last migration, if there is one. */
  revision?: string;
  /** An object type, or a link or property with a table of its own. */
  tables: { id: string; name: string }[];
}

const [TIME, SERVER_VERSION] = [102, 103];

export function parseHeader(block: Buffer): DumpHeader {
  const fields = new Fields(block);
  const attributes = fields.attributes();
  // The protocol version, which the server checks itself.
  fields.take(4);
  const schema = fields.text();

  const names = new Map<string, string>();
  for (let left = fields.uint32(); left > 0; left--) {
    const [name, , id] = [fields.text(), fields.bytes(), fields.uuid()];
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
    tables,
  };
}

/** Follows the chain from its start, so that the same words in a string or a comment do not count. */
function lastRevision(schema: string): string | undefined {
  let revision = INITIAL;
  for (const [, id = "", parent = INITIAL] of schema.matchAll(
    /^create (?:applied )?migration (m1\w+)(?:\s+onto (\w+))?/gim,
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
