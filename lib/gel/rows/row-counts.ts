// Gel copies rows through psql, which goes on after an error. So a copy can lack rows, and succeed all the same.
import { EXPIRING } from "../dump/inventory.ts";
import { edgeql, join, literal, name, qualifiedName, type EdgeQL } from "../edgeql.ts";
import { UNHURRIED } from "../migrations/apply.ts";
import type { Session, StatementOptions } from "../session.ts";

/** An object type, or one of its multi links or properties. */
interface Table {
  type: string;
  pointer?: string;
}

export interface Count extends Table {
  rows: number;
  /** Tells a table that was left alone from one that lost as many rows as it gained. */
  checksum: string;
}

/** What a source held when its copy began. */
export interface Baseline {
  /** An id of that moment. Objects that are made later are left out of every count. */
  marker: string;
  counts: Count[];
}

/** A failed statement of the copy loses this many rows, or all that the table has left. */
const ROWS_PER_INSERT = 100;
const TABLES_PER_QUERY = 20;

export async function takeBaseline(source: Session): Promise<Baseline> {
  const types = await source.query<{ name: string; pointers: { name: string }[] }>(
    edgeql`select schema::ObjectType {
      name, pointers: { name } filter .cardinality = schema::Cardinality.Many and not exists .expr
    } filter not (.builtin or (.abstract ?? false) or (.from_alias ?? false) or .compound_type)
      and 'cfg::ConfigObject' not in .ancestors.name`,
  );
  const tables = types
    .filter((type) => !EXPIRING.test(type.name))
    .flatMap(({ name: type, pointers }) => [{ type }, ...pointers.map((one) => ({ type, pointer: one.name }))]);
  if (tables.length === 0) return { marker: "", counts: [] };
  const [marker = ""] = await source.query<string>(edgeql`select <str>std::uuid_generate_v1mc()`);
  return { marker, counts: await count(source, tables, marker) };
}

/** The first table of which the copy lacks rows, in words. The source is asked again only if there is a doubt. */
export async function findShortfall(
  { marker, counts }: Baseline,
  copy: Session,
  source: () => Promise<Session>,
): Promise<string | undefined> {
  // An empty table can lack nothing, and a count takes seconds to compile.
  const filled = counts.filter(({ rows }) => rows > 0);
  const copied = await count(copy, filled, marker);
  for (const [index, before] of filled.entries()) {
    const rows = copied[index]?.rows ?? 0;
    if (rows >= before.rows) continue;
    const [after = before] = await count(await source(), [before], marker);
    if (rows >= fewestRows(before, after)) continue;
    const table = [before.type, before.pointer].filter(Boolean).join(".");
    return `${table} has ${rows} rows instead of ${Math.min(before.rows, after.rows)}`;
  }
  return undefined;
}

/** What a whole copy has at least. A table that is being written may have had a few rows less between the two counts. */
export function fewestRows(before: Count, after: Count): number {
  const isLeftAlone = before.rows === after.rows && before.checksum === after.checksum;
  const fewer = Math.min(before.rows, after.rows);
  // The checksum of a link does not tell when one target has taken another's place.
  if (isLeftAlone)
    return before.pointer === undefined ? fewer : Math.max(Math.min(fewer, 1), fewer - (ROWS_PER_INSERT - 1));
  return fewer - (ROWS_PER_INSERT - 1);
}

async function count(session: Session, tables: Table[], marker: string): Promise<Count[]> {
  const options: StatementOptions = { ...UNHURRIED, config: { ...UNHURRIED.config, apply_access_policies: false } };
  const counts: Count[] = [];
  for (let start = 0; start < tables.length; start += TABLES_PER_QUERY) {
    const some = tables.slice(start, start + TABLES_PER_QUERY);
    const sums = join(some.map(sumOver), ", ");
    const query = edgeql`with latest := ${timeOf(literal(marker))} select <array<str>>[${sums}]`;
    const [results = []] = await session.query<string[]>(query, options);
    for (const [index, table] of some.entries()) {
      const checksum = results[index] ?? "0";
      counts.push({ ...table, checksum, rows: Number(BigInt(checksum) / 10n ** 30n) });
    }
  }
  return counts;
}

/** One scan gives both numbers: each row adds 10³⁰ for the count, and far less, from its object's id, for the checksum. */
function sumOver({ type, pointer }: Table): EdgeQL {
  const id = edgeql`(<str>item.id)`;
  const weight = pointer === undefined ? edgeql`` : edgeql` * std::count(item.${name(pointer)})`;
  const digits = edgeql`<int64>('0' ++ std::re_replace('[a-f]|-.*', '', ${id}, flags := 'g'))`;
  // An id that a client has chosen tells no time.
  return edgeql`std::sum((for item in ${qualifiedName(type)} union (
    select (1e30n + ${digits})${weight}
    filter ${id} not like '______________1%' or ${timeOf(id)} < latest
  )))`;
}

/** The digits of a version 1 id, in an order that sorts by time. A slice would take Postgres twenty times as long. */
function timeOf(id: EdgeQL): EdgeQL {
  return edgeql`std::re_replace('^(.{8})-(.{4})-.(.{3}).*', r'\\3\\2\\1', ${id})`;
}
