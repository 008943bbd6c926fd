// Rows travel as the JSON texts of their values, which JavaScript never reads. So every number and time stays exact.
import { edgeql, join, literal, name, qualifiedName, verbatim, type EdgeQL } from "../edgeql.ts";
import { NO_LIMITS, type Session, type StatementOptions } from "../session.ts";
import type { ObjectType, Pointer } from "./schema.ts";

/** One element of a property or a link. A link's `value` is its target's id. */
export interface Element {
  value: string;
  /** Of a link: its target's type, and its properties, each with one value or none. */
  type?: string;
  properties?: Record<string, string[]>;
}

export interface Row {
  id: string;
  /** By the pointer's name. */
  elements: Map<string, Element[]>;
}

/** The concrete type of each object, by its id. */
export type Objects = Map<string, string>;

export const EVERY_ROW: StatementOptions = {
  timeoutMs: Infinity,
  config: { ...NO_LIMITS, apply_access_policies: false, allow_user_specified_id: true },
};

export const HAS_ONE_OF_THE_IDS = edgeql`.id in std::array_unpack(<array<std::uuid>>$ids)`;

const ROWS_AT_ONCE = 1000;
export const IDS_AT_ONCE = 10_000;

export function* batchesOf<T>(items: T[], size = ROWS_AT_ONCE): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

export function idsByType(objects: Iterable<[id: string, type: string]>): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const [id, type] of objects) {
    if (!groups.has(type)) groups.set(type, []);
    groups.get(type)?.push(id);
  }
  return groups;
}

export function queryIds<Result>(session: Session, query: EdgeQL, ids: string[]): Promise<Result[]> {
  return session.query(query, { ...EVERY_ROW, args: { ids } });
}

/** The objects that a user's filter selects, a page at a time. The server refuses a filter that would write. */
export async function* choose(session: Session, type: string, filter: string | undefined): AsyncGenerator<Objects> {
  const chosen = edgeql`select ${qualifiedName(type)} filter (${verbatim(`${filter ?? "true"}\n`)})`;
  const readPage = async (clauses: EdgeQL): Promise<Objects> => {
    const query = edgeql`select (${chosen}) { id, __t := .__type__.name } ${clauses} limit ${literal(IDS_AT_ONCE)}`;
    const page = (await session.queryReadOnly(query, EVERY_ROW)) as { id: string; __t: string }[];
    return new Map(page.map(({ id, __t }) => [id, __t]));
  };

  // To find a few objects in the order of their ids, Postgres would walk the index of the whole table.
  let page = await readPage(edgeql``);
  if (page.size === IDS_AT_ONCE) page = await readPage(edgeql`order by .id`);
  yield page;
  while (page.size === IDS_AT_ONCE) {
    page = await readPage(edgeql`filter .id > <std::uuid>${literal([...page.keys()].at(-1) ?? "")} order by .id`);
    yield page;
  }
}

/** Those of `ids` that the branch has. */
export async function findIds(session: Session, type: string, ids: string[]): Promise<string[]> {
  const query = edgeql`select (select ${qualifiedName(type)} filter ${HAS_ONE_OF_THE_IDS}).id`;
  const found: string[][] = [];
  for (const batch of batchesOf(ids, IDS_AT_ONCE)) found.push(await queryIds<string>(session, query, batch));
  return found.flat();
}

type Fetched = { id: string } & Record<`__${number}`, unknown>;

/** For one batch of ids. */
export async function readRows(session: Session, type: ObjectType, pointers: Pointer[], ids: string[]): Promise<Row[]> {
  const shape = join([edgeql`id`, ...pointers.map(shapeOf)], ", ");
  const query = edgeql`select ${qualifiedName(type.name)} { ${shape} } filter ${HAS_ONE_OF_THE_IDS}`;
  return (await queryIds<Fetched & Record<string, unknown>>(session, query, ids)).map((row) => ({
    id: row.id,
    elements: new Map(
      pointers.map((pointer, index) => [
        pointer.name,
        elementsIn(pointer, row[pointer.link ? pointer.name : `__${index}`]),
      ]),
    ),
  }));
}

/** The same for any order of the elements. */
export function fingerprintOf(elements: Element[] = []): string {
  return JSON.stringify(elements.map(({ value, properties }) => JSON.stringify([value, properties])).sort());
}

export function textsOf(values: EdgeQL): EdgeQL {
  return edgeql`std::array_agg(std::to_str(<std::json>(${values})))`;
}

/** Computed fields are numbered, since any name may be a pointer's. */
function shapeOf({ name: pointer, link }: Pointer, index: number): EdgeQL {
  if (!link) return edgeql`${name(`__${index}`)} := ${textsOf(edgeql`.${name(pointer)}`)}`;
  const properties = link.properties.map(
    (property, place) => edgeql`${name(`__${place}`)} := ${textsOf(edgeql`@${name(property.name)}`)}`,
  );
  return edgeql`${name(pointer)}: { ${join([edgeql`id, __t := .__type__.name`, ...properties], ", ")} }`;
}

function elementsIn({ link }: Pointer, fetched: unknown): Element[] {
  if (!link) return (fetched as string[]).map((value) => ({ value }));
  return ([fetched ?? []].flat() as (Fetched & { __t: string })[]).map((target) => ({
    value: target.id,
    type: target.__t,
    properties: Object.fromEntries(link.properties.map((one, place) => [one.name, target[`__${place}`] as string[]])),
  }));
}
