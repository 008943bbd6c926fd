import { randomInt } from "node:crypto";
import { Duration } from "gel/dist/datatypes/datetime.js";
import { edgeql, join, literal, name, qualifiedName, set, type EdgeQL, type Scalar } from "../edgeql.ts";
import type { Session } from "../session.ts";

export type Scope = "instance" | "branch";

/** `cast` names the type of a value that is not a string, number or boolean in Gel, such as a duration or an enum. */
export type Value = Scalar | string[] | { cast: string; text: string | string[] } | ConfigObject;

export interface ConfigObject {
  type: string;
  fields: Record<string, Value | undefined>;
}

/** A place in the configuration: a setting, or the objects of a type that have a certain value. */
export type Slot = { setting: string } | { type: string; where?: { field: string; equals: string } };

export type ConfigEntry = { setting: string; value: Value } | (ConfigObject & { identifiedBy?: Identity });
type Identity = { field: string; equals: string };

export function slotOf(entry: ConfigEntry): Slot {
  return "setting" in entry ? { setting: entry.setting } : { type: entry.type, where: entry.identifiedBy };
}

/** The extension without which a slot does not exist. */
export function extensionOf(slot: Slot): string | undefined {
  return /^ext::(\w+)::/.exec("setting" in slot ? slot.setting : slot.type)?.[1];
}

export function existsWith(extensions: string[], slot: Slot): boolean {
  return [undefined, ...extensions].includes(extensionOf(slot));
}

export function isAmong(slots: Slot[], slot: Slot): boolean {
  return slots.some((other) => JSON.stringify(other) === JSON.stringify(slot));
}

export function resetStatement(scope: Scope, slot: Slot): EdgeQL {
  if ("setting" in slot) return edgeql`${configure(scope)} reset ${qualifiedName(slot.setting)}`;
  const filter = slot.where ? edgeql` filter .${name(slot.where.field)} = ${literal(slot.where.equals)}` : edgeql``;
  return edgeql`${configure(scope)} reset ${qualifiedName(slot.type)}${filter}`;
}

export function insertStatement(scope: Scope, object: ConfigObject): EdgeQL {
  return edgeql`${configure(scope)} ${insert(object)}`;
}

/** Objects cannot be updated, so they are removed and inserted again. */
export function applyStatements(scope: Scope, entry: ConfigEntry): EdgeQL[] {
  const reset = resetStatement(scope, slotOf(entry));
  if (!("setting" in entry)) return [reset, insertStatement(scope, entry)];
  if (Array.isArray(entry.value) && entry.value.length === 0) return [reset];
  return [edgeql`${configure(scope)} set ${qualifiedName(entry.setting)} := ${expression(entry.value)}`];
}

/** Everything that is set in a scope, as statements with the secrets left out. */
export async function describeConfig(session: Session, scope: Scope): Promise<string> {
  const [text = ""] = await (scope === "instance"
    ? queryInstanceConfig<string>(session, edgeql`describe instance config`)
    : session.query<string>(edgeql`describe current branch config`));
  return text;
}

/**
 * Each of Gel's connections to Postgres caches the configuration. Gel expires those caches before it saves a change to
 * the instance's, so a read in between keeps the old values until the next change. A connection also drops its cache
 * for a session with other settings than the last, so this varies one that does not matter.
 */
export function queryInstanceConfig<Row>(session: Session, query: EdgeQL): Promise<Row[]> {
  const unique = Duration.from({ hours: 1, milliseconds: randomInt(2 ** 30) });
  return session.query<Row>(query, { config: { session_idle_transaction_timeout: unique } });
}

/**
 * A text that changes when one of these slots does. A description takes seconds to compile for a large schema, again
 * after each migration, so the one setting that most branches have is read by itself.
 */
export function observeConfig(session: Session, scope: Scope, slots: Slot[]): Promise<string> {
  const isUsual = scope === "branch" && slots.every((slot) => "setting" in slot && slot.setting === "allow_bare_ddl");
  return isUsual
    ? session.queryJson(edgeql`select cfg::DatabaseConfig.allow_bare_ddl`)
    : describeConfig(session, scope);
}

function configure(scope: Scope): EdgeQL {
  return scope === "instance" ? edgeql`configure instance` : edgeql`configure current branch`;
}

function insert({ type, fields }: ConfigObject): EdgeQL {
  const assignments = Object.entries(fields).flatMap(([field, value]) =>
    value === undefined ? [] : [edgeql`${name(field)} := ${expression(value)}`],
  );
  // Unlike a query's insert, that of `configure` needs its braces even with nothing in them.
  return edgeql`insert ${qualifiedName(type)} { ${join(assignments, ", ")} }`;
}

function expression(value: Value): EdgeQL {
  if (Array.isArray(value)) return set(value.map(literal));
  if (typeof value !== "object") return literal(value);
  if ("type" in value) return edgeql`(${insert(value)})`;
  const cast = (text: string): EdgeQL => edgeql`<${qualifiedName(value.cast)}>${literal(text)}`;
  return Array.isArray(value.text) ? set(value.text.map(cast)) : cast(value.text);
}
