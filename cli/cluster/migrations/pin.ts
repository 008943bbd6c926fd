import { isDeepStrictEqual } from "node:util";
import { isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, type YAMLMap } from "yaml";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { ObjectName } from "../../../lib/kube/objects.ts";
import { Failure } from "../../failure.ts";
import { suggest } from "../../suggest.ts";

/**
 * Sets a field of `spec.migrations` in the text of a manifest, and changes no other character:
 * printing the parsed document again would move comments and change quotes and indentation.
 */
export function setMigrationsField(
  text: string,
  origin: string,
  branch: ObjectName,
  field: string,
  value: string,
): string {
  const migrations = migrationsOf(text, origin, branch);
  const edited = edit(text, migrations, field, value);
  const expected = { ...(migrations.toJSON() as object), [field]: value };
  if (isDeepStrictEqual(migrationsOf(edited, origin, branch).toJSON(), expected)) return edited;
  throw new Failure(`${origin}: cannot change spec.migrations safely. Set ${field} to ${value} by hand.`);
}

function edit(text: string, map: YAMLMap, field: string, value: string): string {
  const splice = (start: number, end: number, inserted: string): string =>
    text.slice(0, start) + inserted + text.slice(end);
  const existing = map.items.find(({ key }) => isScalar(key) && key.value === field)?.value;
  if (isNode(existing) && existing.range) {
    const [start, end] = existing.range;
    const quote = /^['"]/.exec(text.slice(start, end))?.[0] ?? "";
    if (start < end) return splice(start, end, quote + value + quote);
    const afterColon = text.lastIndexOf(":", start) + 1;
    return splice(afterColon, afterColon, ` ${value}`);
  }

  const firstKey = map.items[0]?.key;
  const lastValue = map.items.at(-1)?.value;
  if (!isNode(firstKey) || !isNode(lastValue) || !firstKey.range || !lastValue.range) return text;
  const [start] = firstKey.range;
  const lead = text.slice(text.lastIndexOf("\n", start) + 1, start);
  const newLine = (text.includes("\r\n") ? "\r\n" : "\n") + lead;
  if (map.flow) {
    const entry = text[start] === '"' ? `"${field}": "${value}"` : `${field}: ${value}`;
    return splice(start, start, `${entry},${lead.trim() === "" ? newLine : " "}`);
  }
  const end = text.slice(0, lastValue.range[1]).trimEnd().length;
  const lineEnd = end + text.slice(end).search(/\r?\n|$/);
  return splice(lineEnd, lineEnd, `${newLine}${field}: ${value}`);
}

function migrationsOf(text: string, origin: string, { name, namespace }: ObjectName): YAMLMap {
  const branches = objectsIn(text, origin).filter((object) => object.get("kind") === BRANCHES.kind);
  const named = branches.filter((object) => object.getIn(["metadata", "name"]) === name);
  const [branch, twin] =
    named.length > 1 ? named.filter((object) => object.getIn(["metadata", "namespace"]) === namespace) : named;
  if (named.length === 0) {
    const others = branches.map((object) => String(object.getIn(["metadata", "name"])));
    throw new Failure(`${origin} has no Branch ${name}. ${suggest(name, others)}`.trim());
  }
  if (!branch || twin)
    throw new Failure(`${origin} has several Branches called ${name}. Name one as NAMESPACE/${name}.`);
  const migrations = branch.getIn(["spec", "migrations"], true);
  if (isMap(migrations)) return migrations;
  throw new Failure(`${origin}: Branch ${name} has no spec.migrations of its own. Give it promoteFrom or configMaps.`);
}

function objectsIn(text: string, origin: string): YAMLMap[] {
  const lineCounter = new LineCounter();
  return parseAllDocuments(text, { lineCounter, prettyErrors: false }).flatMap(({ errors: [error], contents }) => {
    if (error) {
      const { line, col } = lineCounter.linePos(error.pos[0]);
      throw new Failure(`${origin}:${line}:${col}: ${error.message}.`);
    }
    const root: unknown = contents;
    const items = isMap(root) && root.get("kind") === "List" ? root.get("items") : undefined;
    return (isSeq(items) ? items.items : [root]).filter((item) => isMap(item));
  });
}
