// Asks a branch how many objects a step touches.
import { Duration } from "gel/dist/datatypes/datetime.js";
import { edgeql, join, literal, name, qualifiedName, set, verbatim, type EdgeQL } from "../edgeql.ts";
import { isRejection } from "../errors.ts";
import type { Session } from "../session.ts";
import type { Loss } from "./destructive.ts";
import type { Objects, Stake } from "./stakes.ts";

export interface Counted extends Loss {
  /** Absent if they could not be counted. */
  objects?: number;
}

/** A count stops here, so that it is quick on a table of any size. */
const MOST = 1_000_000;
const STEPS_PER_QUERY = 20;
/** Access policies would hide rows. */
const COUNTING = { config: { apply_access_policies: false, query_execution_timeout: Duration.from({ seconds: 5 }) } };

/** After a count that the server refuses or that takes too long, the remaining steps go uncounted. */
export async function countLosses(session: Session, losses: Loss[][]): Promise<Counted[][]> {
  const countable = losses.flat().filter(({ stakes }) => stakes);
  const counts = new Map<Loss, number | undefined>();
  try {
    for (let start = 0; start < countable.length; start += STEPS_PER_QUERY) {
      const some = countable.slice(start, start + STEPS_PER_QUERY);
      const queries: EdgeQL[] = [];
      for (const { stakes = [] } of some) queries.push(countOf(await objectsIn(session, stakes), MOST));
      const [numbers = []] = await session.query<number[]>(edgeql`select [${join(queries, ", ")}]`, COUNTING);
      for (const [index, loss] of some.entries()) counts.set(loss, numbers[index]);
    }
  } catch (error) {
    if (!isRejection(error)) throw error;
  }
  return losses.map((steps) => steps.map((loss) => ({ ...loss, objects: counts.get(loss) })));
}

export function isAtStake({ objects }: Counted): boolean {
  return objects !== 0;
}

/** Such as `drops property User.email (2 objects)`. */
export function describeLoss({ words, stakes = [], objects }: Counted): string {
  if (objects === undefined) return `${words} (not counted)`;
  const isBound = objects > 0 && stakes.some((stake) => "isBound" in stake);
  const bound = objects >= MOST ? "at least " : isBound ? "up to " : "";
  return `${words} (${bound}${objects} ${objects === 1 ? "object" : "objects"})`;
}

export function countOf(stakes: Objects[], limit: number): EdgeQL {
  if (stakes.length === 0) return edgeql`0`;
  const ids = stakes.map((stake) => edgeql`(select ${selectionOf(stake)} limit ${literal(limit)}).id`);
  return edgeql`std::count(distinct ${set(ids)})`;
}

function selectionOf({ type, isExact, pointer, property, hasSeveral, filter }: Objects): EdgeQL {
  const conditions = [edgeql`true`];
  if (isExact) conditions.push(edgeql`and .__type__.name = ${literal(type)}`);
  if (pointer !== undefined) {
    const values = edgeql`.${name(pointer)}${property === undefined ? edgeql`` : edgeql`@${name(property)}`}`;
    conditions.push(hasSeveral ? edgeql`and std::count(${values}) > 1` : edgeql`and exists ${values}`);
  }
  const source = qualifiedName(type);
  const objects = filter === undefined ? source : edgeql`(select detached ${source} filter ${verbatim(filter)})`;
  return edgeql`detached ${objects} filter ${join(conditions, " ")}`;
}

export async function objectsIn(session: Session, stakes: Stake[]): Promise<Objects[]> {
  const objects: Objects[] = [];
  for (const stake of stakes) objects.push(...("type" in stake ? [stake] : await typesOf(session, stake.extension)));
  return objects;
}

/** An extension's module need not have its name, so it gets the types of all modules that are not another's. */
async function typesOf(session: Session, extension: string): Promise<Objects[]> {
  const extensions = await session.query<string>(edgeql`select schema::Extension.name`);
  const types = await session.query<string>(
    edgeql`select (select schema::ObjectType filter .name like 'ext::%'
      and not ((.abstract ?? false) or (.from_alias ?? false) or .compound_type)
      and 'cfg::ConfigObject' not in .ancestors.name).name`,
  );
  const others = extensions.filter((other) => other !== extension);
  return types
    .filter((type) => !others.some((other) => type.startsWith(`ext::${other}::`)))
    .map((type) => ({ type, isExact: true }));
}
