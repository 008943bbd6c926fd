import { edgeql, join, literal, name, qualifiedName, verbatim, type EdgeQL } from "../../lib/gel/edgeql.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { demandsOf } from "../../lib/gel/mask/fit.ts";
import { ENUM, readStoredTypes, type Link, type Property, type StoredType } from "../../lib/gel/mask/schema.ts";
import type { Session } from "../../lib/gel/session.ts";

const ROWS = 20;
const OPTIONS = { config: { apply_access_policies: false }, timeoutMs: Infinity };

/** Gives rows to every type whose constraints take simple values. Each text has the marker. Returns the types left empty. */
export async function generateRows(session: Session, marker: string): Promise<{ filled: number; empty: string[] }> {
  const isFillable = ({ name, abstract }: StoredType): boolean =>
    !abstract && (!name.startsWith("ext::") || name === "ext::auth::Identity");
  const types = (await readStoredTypes(session)).filter(isFillable);
  const [filled, tried] = [new Set<StoredType>(), new Set<StoredType>()];
  const canLink = ({ targets }: Link): boolean => [...filled].some(({ lineage }) => lineage.includes(targets[0] ?? ""));
  for (;;) {
    const type = types.find((one) => !tried.has(one) && one.links.every((link) => !link.required || canLink(link)));
    if (!type) return { filled: filled.size, empty: types.filter((one) => !filled.has(one)).map((one) => one.name) };
    tried.add(type);
    for (const onlyRequired of [false, true]) {
      const isWanted = ({ required }: Link | Property): boolean => required || !onlyRequired;
      const shape = [
        ...type.properties.filter(isWanted).flatMap((property) => assign(type, property, `${marker}${tried.size}x`)),
        ...type.links.filter((link) => isWanted(link) && canLink(link)).map(linkTo),
      ];
      const insert = edgeql`for n in range_unpack(range(1, ${literal(ROWS + 1)})) union (insert ${qualifiedName(type.name)} { ${join(shape, ", ")} })`;
      try {
        await session.run(insert, OPTIONS);
        filled.add(type);
        break;
      } catch (error) {
        if (!isRejection(error)) throw error;
      }
    }
  }
}

function linkTo({ name: link, targets: [target = ""] }: Link): EdgeQL {
  return edgeql`${name(link)} := assert_exists((select detached ${qualifiedName(target)} order by .id offset n - 1 limit 1))`;
}

function assign(type: StoredType, property: Property, marker: string): EdgeQL[] {
  const value = valueOf(property, marker);
  const cast = edgeql`<typeof (detached ${qualifiedName(type.name)}).${name(property.name)}>`;
  return value
    ? [edgeql`${name(property.name)} := ${cast}(${property.type.isArray ? edgeql`[${value}]` : value})`]
    : [];
}

function valueOf(property: Property, marker: string): EdgeQL | undefined {
  const { name: typeName, base = "" } = property.type;
  const { minLengths, maxLengths } = demandsOf([property]);
  const minLength = Math.max(0, ...minLengths);
  const maxLength = Math.min(200, ...maxLengths);
  const text = edgeql`(${literal(marker.padEnd(minLength, "x"))} ++ <str>n)[-${literal(maxLength)}:]`;
  const scalar = literal(typeName.replace(/^array<(.*)>$/, "$1"));
  if (base === ENUM)
    return edgeql`assert_exists((select schema::ScalarType filter .name = ${scalar} limit 1).enum_values[0])`;
  if (base === "std::str") return text;
  if (base === "std::json") return edgeql`<json>(note := ${text})`;
  if (base === "std::bytes") return edgeql`to_bytes(${text})`;
  if (/int|float|decimal/.test(base)) return edgeql`n`;
  const others: Record<string, string | undefined> = {
    "std::bool": "true",
    "std::uuid": "uuid_generate_v4()",
    "std::duration": "to_duration(hours := n)",
    "std::datetime": "to_datetime(2020, 1, n, 0, 0, 0, 'UTC')",
    "std::cal::local_date": "cal::to_local_date(2020, 1, n)",
    "std::cal::local_datetime": "cal::to_local_datetime(2020, 1, n, 0, 0, 0)",
  };
  return others[base] === undefined ? undefined : verbatim(others[base]);
}
