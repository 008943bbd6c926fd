// One statement writes a batch of objects, each of which is an `item` of its JSON argument.
import { edgeql, join, literal, name, qualifiedName, set, type EdgeQL } from "../edgeql.ts";
import { detailsOf, isRejection } from "../errors.ts";
import type { Session } from "../session.ts";
import { EVERY_ROW, HAS_ONE_OF_THE_IDS, queryIds, type Element } from "./rows.ts";
import type { Link, ObjectType, Pointer } from "./schema.ts";

/** An object's `id`, and the elements of each pointer by its name. */
export type Item = Record<string, string | Element[]>;

export async function runForEach(session: Session, statement: EdgeQL, items: Item[]): Promise<void> {
  const query = edgeql`select std::count((
    for item in std::json_array_unpack(std::to_json(<std::str>$items)) union (${statement})
  ))`;
  await session.query(query, { ...EVERY_ROW, args: { items: JSON.stringify(items) } });
}

export function insertStatement(type: ObjectType): EdgeQL {
  const fields = [edgeql`id := <std::uuid>item['id']`, ...type.pointers.map((one) => assignment(type, one))];
  return edgeql`insert ${qualifiedName(type.name)} { ${join(fields, ", ")} }`;
}

export function updateStatement(type: ObjectType, pointers: Pointer[]): EdgeQL {
  const fields = pointers.map((one) => assignment(type, one));
  return edgeql`update ${qualifiedName(type.name)} filter ${IS_ITEM} set { ${join(fields, ", ")} }`;
}

/** Adds to a multi link, and sets a single one that is empty. */
export function relinkStatement(type: ObjectType, pointer: Pointer): EdgeQL {
  const link = name(pointer.name);
  const change = pointer.isMulti
    ? edgeql`set { ${link} += ${valueOf(type, pointer)} }`
    : edgeql`and not exists .${link} set { ${assignment(type, pointer)} }`;
  return edgeql`update ${qualifiedName(type.name)} filter ${IS_ITEM} ${change}`;
}

const IS_ITEM = edgeql`.id = <std::uuid>item['id']`;

/** When a cascade deletes an object, Gel leaves the rows of these links in their tables. */
export function linksLeftBehindBy({ pointers }: ObjectType): Pointer[] {
  return pointers.filter(({ isMulti, link }) => !isMulti && link !== undefined && link.properties.length > 0);
}

/**
 * An insert finds two targets for a link that was left behind. Given none, it takes the old one, which an update can
 * then change. Nothing shows which objects have such a row, so a batch that fails both ways is halved.
 */
export async function insertEach(session: Session, type: ObjectType, items: Item[]): Promise<void> {
  const links = linksLeftBehindBy(type);
  const insert = (some: Item[]): Promise<void> => runForEach(session, insertStatement(type), some);
  if (links.length === 0) return insert(items);

  const refusal = await refusalOf(session, () => insert(items));
  if (!refusal) return;
  if (!detailsOf(refusal).message.includes("more than one row")) throw refusal;
  const unlinked = items.map((item) => ({ ...item, ...Object.fromEntries(links.map((link) => [link.name, []])) }));
  if (items.length === 1) return insert(unlinked);
  const canRelink = links.every(({ readonly }) => !readonly);
  if (canRelink && !(await refusalOf(session, () => insert(unlinked)))) return;
  const half = Math.floor(items.length / 2);
  for (const some of [items.slice(0, half), items.slice(half)]) await insertEach(session, type, some);
}

/** A source that is ahead of the branch has values which the branch's sequence would give out again. */
export async function advanceSequence(session: Session, type: string, pointer: Pointer, ids: string[]): Promise<void> {
  const sequence = edgeql`introspect ${qualifiedName(pointer.target)}`;
  const objects = edgeql`(select ${qualifiedName(type)} filter ${HAS_ONE_OF_THE_IDS})`;
  const [top] = await queryIds<string>(
    session,
    edgeql`select <std::str>std::max(${objects}.${name(pointer.name)})`,
    ids,
  );
  if (top === undefined) return;
  const [next = top] = await session.query<string>(edgeql`select <std::str>std::sequence_next(${sequence})`, EVERY_ROW);
  if (BigInt(top) >= BigInt(next))
    await session.query(edgeql`select std::sequence_reset(${sequence}, <std::int64>${literal(top)})`, EVERY_ROW);
}

/** Work that the server refuses is undone, and the transaction goes on. */
async function refusalOf(session: Session, work: () => Promise<void>): Promise<Error | undefined> {
  await session.run(edgeql`declare savepoint attempt`, EVERY_ROW);
  const refusal = await work().catch(async (error: unknown) => {
    if (!isRejection(error)) throw error;
    await session.run(edgeql`rollback to savepoint attempt`, EVERY_ROW);
    return error as Error;
  });
  await session.run(edgeql`release savepoint attempt`, EVERY_ROW);
  return refusal ?? undefined;
}

/** An empty value is assigned too, or the pointer would get its default. */
function assignment(type: ObjectType, pointer: Pointer): EdgeQL {
  return edgeql`${name(pointer.name)} := ${valueOf(type, pointer)}`;
}

function valueOf(type: ObjectType, pointer: Pointer): EdgeQL {
  const path = edgeql`${qualifiedName(type.name)}.${name(pointer.name)}`;
  const elements = edgeql`item[${literal(pointer.name)}]`;
  const each = (value: EdgeQL): EdgeQL => edgeql`(for element in std::json_array_unpack(${elements}) union ${value})`;
  if (pointer.link) {
    // Gel passes link properties through these functions only if their names have no module.
    return edgeql`${pointer.isMulti ? edgeql`assert_distinct` : edgeql`assert_single`}(${each(targetOf(path, pointer.link))})`;
  }
  return pointer.isMulti
    ? each(fromText(path, pointer, edgeql`element['value']`))
    : fromText(path, pointer, edgeql`std::json_get(${elements}, '0', 'value')`);
}

function targetOf(path: EdgeQL, { targets, properties }: Link): EdgeQL {
  const fields = properties.map((property) => {
    const text = edgeql`std::json_get(element, 'properties', ${literal(property.name)}, '0')`;
    return edgeql`@${name(property.name)} := ${fromText(edgeql`${path}@${name(property.name)}`, property, text)}`;
  });
  const shape = fields.length > 0 ? edgeql`{ ${join(fields, ", ")} }` : edgeql``;
  const candidates = targets.map((target) => edgeql`detached ${qualifiedName(target)}`);
  const among = candidates.length > 1 ? set(candidates) : join(candidates, " ");
  return edgeql`(select ${among} ${shape} filter .id = <std::uuid>element['value'])`;
}

/** `text` is a JSON string that holds the value's own JSON. */
function fromText(path: EdgeQL, { isFloat }: Pointer, text: EdgeQL): EdgeQL {
  // JSON has NaN and the infinities as strings, which Gel does not cast back to a number.
  const value = isFloat ? edgeql`std::str_trim(<std::str>${text}, '"')` : edgeql`std::to_json(<std::str>${text})`;
  return edgeql`(<(typeof ${path})>${value})`;
}
