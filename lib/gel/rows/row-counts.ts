// Gel copies rows through psql, which goes on after an error. So a copy can lack rows, and succeed all the same.
import { EXPIRING, type RowCounts } from "../dump/inventory.ts";
import { edgeql, join, name, qualifiedName, type EdgeQL } from "../edgeql.ts";
import { UNHURRIED } from "../migrations/apply.ts";
import type { Session, StatementOptions } from "../session.ts";

/** An object type, or one of its multi links or properties. */
export interface Table {
  type: string;
  pointer?: string;
}

const TABLES_PER_QUERY = 20;

export interface FilledTable extends Table {
  rows: number;
}

/** An empty table can lack nothing in a copy, and a count takes seconds to compile, so those are left out. */
export async function listFilledTables(session: Session): Promise<FilledTable[]> {
  const tables = await listTables(session);
  const counts = await countRows(session, tables);
  return tables.map((table) => ({ ...table, rows: counts[labelOf(table)] ?? 0 })).filter(({ rows }) => rows > 0);
}

/** The first table whose rows differ in number, in words. Nobody may write to the copy meanwhile. */
export async function findMiscount(copy: Session, wanted: FilledTable[]): Promise<string | undefined> {
  const copied = await countRows(copy, wanted);
  const table = wanted.find((one) => copied[labelOf(one)] !== one.rows);
  return table && `${labelOf(table)} has ${copied[labelOf(table)] ?? 0} rows instead of ${table.rows}`;
}

export async function listTables(session: Session): Promise<Table[]> {
  const types = await session.query<{ name: string; pointers: { name: string }[] }>(
    edgeql`select schema::ObjectType {
      name, pointers: { name } filter .cardinality = schema::Cardinality.Many and not exists .expr
    } filter not (.builtin or (.abstract ?? false) or (.from_alias ?? false) or .compound_type)
      and 'cfg::ConfigObject' not in .ancestors.name`,
  );
  return types
    .filter((type) => !EXPIRING.test(type.name))
    .flatMap(({ name: type, pointers }) => [{ type }, ...pointers.map((one) => ({ type, pointer: one.name }))]);
}

export async function countRows(session: Session, tables: Table[]): Promise<RowCounts> {
  const options: StatementOptions = { ...UNHURRIED, config: { ...UNHURRIED.config, apply_access_policies: false } };
  const counts: RowCounts = {};
  for (let start = 0; start < tables.length; start += TABLES_PER_QUERY) {
    const some = tables.slice(start, start + TABLES_PER_QUERY);
    const [results] = await session.query<number[]>(edgeql`select [${join(some.map(countOf), ", ")}]`, options);
    for (const [index, table] of some.entries()) {
      const rows = results?.[index];
      if (rows === undefined) throw new Error(`the server did not count the rows of ${labelOf(table)}`);
      counts[labelOf(table)] = rows;
    }
  }
  return counts;
}

/** A path gives each target of a link once, however many rows lead to it. */
function countOf({ type, pointer }: Table): EdgeQL {
  if (pointer === undefined) return edgeql`std::count(${qualifiedName(type)})`;
  return edgeql`std::sum((for item in ${qualifiedName(type)} union std::count(item.${name(pointer)})))`;
}

function labelOf({ type, pointer }: Table): string {
  return pointer === undefined ? type : `${type}.${pointer}`;
}
