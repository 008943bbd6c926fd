import { edgeql, join, literal, name, qualifiedName, verbatim, type EdgeQL } from "../../lib/gel/edgeql.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { demandsOf, type Judge } from "../../lib/gel/mask/fit.ts";
import { isAlone, needOf } from "../../lib/gel/mask/needs.ts";
import { judgeOn } from "../../lib/gel/mask/queries.ts";
import { ENUM, readStoredTypes, type Link, type Property, type StoredType } from "../../lib/gel/mask/schema.ts";
import type { Session } from "../../lib/gel/session.ts";

const ROWS = 20;
const OPTIONS = { config: { apply_access_policies: false }, timeoutMs: Infinity };

/** Gives rows to every type whose constraints take simple values. Each text has the marker. Returns the types left empty. */
export async function generateRows(session: Session, marker: string): Promise<{ filled: number; empty: string[] }> {
  const isFillable = ({ name, abstract }: StoredType): boolean =>
    !abstract && (!name.startsWith("ext::") || name === "ext::auth::Identity");
  const types = (await readStoredTypes(session)).filter(isFillable);
  const judge = judgeOn(session);
  const [filled, tried] = [new Set<StoredType>(), new Set<StoredType>()];
  const canLink = ({ targets }: Link): boolean => [...filled].some(({ lineage }) => lineage.includes(targets[0] ?? ""));
  for (;;) {
    const type = types.find((one) => !tried.has(one) && one.links.every((link) => !link.required || canLink(link)));
    if (!type) return { filled: filled.size, empty: types.filter((one) => !filled.has(one)).map((one) => one.name) };
    tried.add(type);
    const own = `${marker}${tried.size}x`;
    const values = new Map<Property, EdgeQL | undefined>();
    for (const property of type.properties)
      values.set(property, (await allowedValueOf(property, own, judge)) ?? valueOf(property, own));
    for (const onlyRequired of [false, true]) {
      const isWanted = ({ required }: Link | Property): boolean => required || !onlyRequired;
      const shape = [
        ...type.properties.filter(isWanted).flatMap((property) => assign(type, property, values.get(property))),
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

function assign(type: StoredType, property: Property, value: EdgeQL | undefined): EdgeQL[] {
  const cast = edgeql`<typeof (detached ${qualifiedName(type.name)}).${name(property.name)}>`;
  return value
    ? [edgeql`${name(property.name)} := ${cast}(${property.type.isArray ? edgeql`[${value}]` : value})`]
    : [];
}

/** For a text or a number with a condition: of the first kind that it allows. A code has no room for the marker. */
async function allowedValueOf(
  { type: { base = "" }, constraints }: Property,
  marker: string,
  judge: Judge,
): Promise<EdgeQL | undefined> {
  const conditions = constraints.filter((one) => isAlone(one) && needOf(one).kind === "condition");
  if (conditions.length === 0 || !/str|int|float|decimal/.test(base)) return undefined;
  const letter = (n: number): string => String.fromCharCode(96 + n);
  const kinds: ((n: number) => string | number)[] = [
    (n) => marker + String(n),
    (n) => n,
    (n) => 1 + (n % 3),
    (n) => 10_000 + n,
    (n) => `aa${letter(n)}`,
    (n) => `AA${letter(n).toUpperCase()}`,
    (n) => `AA${10 + n}`,
  ];
  for (const kind of kinds) {
    const values = Array.from({ length: ROWS }, (_, index) => String(kind(index + 1)));
    let refused = 0;
    for (const condition of conditions) refused += (await judge.refused(condition, base, values)).length;
    if (refused === 0) return edgeql`[${join(values.map(literal), ", ")}][n - 1]`;
  }
  return undefined;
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
