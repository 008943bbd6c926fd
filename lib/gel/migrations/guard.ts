// A migration that may run because no row is affected finds that out again in its own transaction.
//
// A count alone would not do for DDL. A transaction sees the rows as they were at its start, while its DDL first waits
// for the clients that are writing, and then drops their rows too. Postgres checks a new constraint under the table's
// lock and against all committed rows, so the guard adds one that no such row can satisfy, and drops it again.
// It is one script with the migration. Gel compiles all of that before it takes any lock.
import { edgeql, literal, name, qualifiedName, script, set, verbatim, type EdgeQL } from "../edgeql.ts";
import { detailsOf, explain, isRejection } from "../errors.ts";
import type { Session, StatementOptions } from "../session.ts";
import { countOf, objectsIn } from "./count.ts";
import type { Loss } from "./destructive.ts";
import { composeMigration } from "./migration.ts";
import { together, type Objects } from "./stakes.ts";

/** The guard has found a row, or cannot look on this server. Nothing was applied. */
export class GuardStopped extends Error {}

/** Statements that go before a migration. They leave the schema and the history as they were. */
export interface Guard {
  text: string;
}

interface Check {
  add: EdgeQL;
  remove: EdgeQL;
  /** It only shows that the transaction sees every object. A count has to do the rest. */
  needsCount?: boolean;
}

interface Pointer {
  name: string;
  isOwned: boolean | null;
  isMulti?: boolean;
  properties?: Pointer[];
}

interface ObjectType {
  name: string;
  abstract: boolean | null;
  pointers: Pointer[];
}

const MARK = "_operator_guard";

/** For the migration that follows `parent`. `undefined` if it can lose nothing. */
export function guardAgainst(session: Session, parent: string, losses: Loss[]): Promise<Guard | undefined> {
  return composeGuard(session, parent, losses).catch((error: unknown) => {
    throw isRejection(error) ? cannotLook(error) : error;
  });
}

function cannotLook(refusal: unknown): GuardStopped {
  return new GuardStopped(`its objects cannot be counted: ${explain(refusal)}`);
}

async function composeGuard(session: Session, parent: string, losses: Loss[]): Promise<Guard | undefined> {
  const ofQueries = await objectsOf(
    session,
    losses.filter(({ isDdl }) => !isDdl),
  );
  const ofDdl = await objectsOf(
    session,
    losses.filter(({ isDdl }) => isDdl),
  );
  const types = await readTypes(session, ofDdl);
  const checked = ofDdl
    .filter(({ type, isExact }) => !(isExact && types.get(type)?.abstract))
    .map((objects) => ({ objects, check: checkFor(objects, types.get(objects.type)?.pointers) }));
  const checks = [...new Map(checked.flatMap(({ check }) => (check ? [[check.add.text, check]] : []))).values()];
  const counted = [
    ...ofQueries,
    ...checked.filter(({ check }) => !check || check.needsCount).map((one) => one.objects),
  ];
  const count = edgeql`select std::assert(${countOf(counted, 1)} = 0, message := ${literal(MARK)})`;

  // No access policy applies inside a migration. Gel names a broken constraint only if its migration has kept it.
  const bodies = [
    [...(counted.length > 0 ? [count] : []), ...checks.map(({ add }) => add)],
    checks.map(({ remove }) => remove),
  ];
  const ids = [parent];
  const texts: string[] = [];
  for (const body of bodies.filter(({ length }) => length > 0)) {
    const { id, text } = composeMigration(ids.at(-1) ?? parent, `${script(body).text};`, "The guard");
    ids.push(id);
    texts.push(text);
  }
  const drops = ids
    .slice(1)
    .reverse()
    .map((id) => `drop migration ${id};\n`);
  return texts.length === 0 ? undefined : { text: [...texts, ...drops].join("") };
}

async function objectsOf(session: Session, losses: Loss[]): Promise<Objects[]> {
  const stakes = together(losses.map((loss) => loss.stakes));
  if (!stakes) throw new GuardStopped("its objects cannot be counted");
  return objectsIn(session, stakes);
}

async function readTypes(session: Session, stakes: Objects[]): Promise<Map<string, ObjectType>> {
  const names = stakes.map(({ type }) => literal(type));
  if (names.length === 0) return new Map();
  const types = await session.query<ObjectType>(
    edgeql`select schema::ObjectType { name, abstract, pointers: {
      name, isOwned := @owned, isMulti := .cardinality = schema::Cardinality.Many,
      [is schema::Link].properties: { name, isOwned := @owned }
    } } filter .name in ${set(names)}`,
  );
  return new Map(types.map((type) => [type.name, type]));
}

/** An extension's types cannot be altered, so they have only the count. */
function checkFor({ type, pointer, property, hasSeveral }: Objects, pointers: Pointer[] = []): Check | undefined {
  if (type.startsWith("ext::")) return undefined;
  const onType = edgeql`alter type ${qualifiedName(type)}`;
  if (pointer === undefined) return constraint(onType, edgeql`false`);

  // To alter what a type only inherits would make it the type's own.
  const found = pointers.find((one) => one.name === pointer);
  const isLink = (found?.properties?.length ?? 0) > 0;
  const onPointer = edgeql`${onType} alter ${isLink ? edgeql`link` : edgeql`property`} ${name(pointer)}`;
  if (property !== undefined) {
    if (found?.isOwned && found.properties?.find((one) => one.name === property)?.isOwned)
      return constraint(edgeql`${onPointer} alter property ${name(property)}`, edgeql`not exists __subject__`);
  } else if (!hasSeveral) {
    if (!found?.isMulti) return constraint(onType, edgeql`not exists .${name(pointer)}`);
    // Only a condition that reads the value is put on the table that has the values.
    const value = isLink ? edgeql`@target` : edgeql`__subject__`;
    if (found.isOwned) return constraint(onPointer, edgeql`${value} != ${value}`);
  }
  // This writes to each object that the transaction sees. A newer one then lacks the required value, and a client's
  // update of an older one makes the transaction fail to serialize.
  return {
    add: edgeql`${onType} create required property ${name(MARK)}: std::bool { set required using (true) }`,
    remove: edgeql`${onType} drop property ${name(MARK)}`,
    needsCount: true,
  };
}

function constraint(subject: EdgeQL, condition: EdgeQL): Check {
  const on = edgeql`constraint std::expression on (${condition})`;
  return {
    add: edgeql`${subject} create ${on} { set errmessage := ${literal(MARK)} }`,
    remove: edgeql`${subject} drop ${on}`,
  };
}

/** How many lines a guard puts before the migration. */
export function linesOf(guard: Guard | undefined): number {
  return (guard?.text ?? "").split("\n").length - 1;
}

export async function runGuarded(
  session: Session,
  guard: Guard | undefined,
  statements: EdgeQL,
  options: StatementOptions,
): Promise<void> {
  try {
    await session.run(edgeql`${verbatim(guard?.text ?? "")}${statements}`, options);
  } catch (error) {
    if (!guard || !isRejection(error)) throw error;
    const { message, line = Infinity } = detailsOf(error);
    if (message.includes(MARK)) throw new GuardStopped("a row has arrived that it would lose");
    throw line <= linesOf(guard) ? cannotLook(error) : error;
  }
}
