import { edgeql, type EdgeQL } from "./edgeql.ts";
import type { Session } from "./session.ts";

/** Something in a schema, or a role. Which other fields it has depends on its kind. */
export interface Entry {
  name: string;
  [detail: string]: string | string[] | boolean | null;
}

const BASES = edgeql`extends := (select .bases order by @index).name`;

/** Each selects `name` and `builtin`. None selects a password or a setting. */
const QUERIES = {
  types: edgeql`select schema::ObjectType { name, builtin, abstract, ${BASES} } filter not .compound_type and not .from_alias`,
  scalars: edgeql`select schema::ScalarType { name, builtin, ${BASES}, values := .enum_values } filter not .from_alias`,
  modules: edgeql`select schema::Module { name, builtin }`,
  functions: edgeql`select schema::Function {
    name, builtin, returns := .return_type.name, volatility,
    parameters := (for p in (select .params order by .num) union (p.name ++ ': ' ++ p.type.name))
  }`,
  aliases: edgeql`select schema::Alias { name, builtin, expression := .expr }`,
  globals: edgeql`select schema::Global { name, builtin, type := .target.name, computed := exists .expr }`,
  indexes: edgeql`for source in schema::ObjectType union (
    for i in source.indexes union { name := source.name, builtin := source.builtin, expression := i.expr, kind := i.name if i.name != '__::idx' else <str>{} }
  )`,
  extensions: edgeql`select schema::Extension {
    name, builtin := false, version := <str>.package.version.major ++ '.' ++ <str>.package.version.minor
  }`,
  roles: edgeql`select sys::Role { name, builtin := false, superuser, memberOf := .member_of.name }`,
} satisfies Record<string, EdgeQL>;

export type Listable = keyof typeof QUERIES;

/** Extensions bring objects that the server does not mark as built in. */
const SYSTEM_MODULE = /^(std|schema|sys|cfg|ext|__\w+__)(::|$)/;

/** By name. With `system`, also what Gel and its extensions define. */
export async function listEntries(session: Session, kind: Listable, { system = false } = {}): Promise<Entry[]> {
  const rows = await session.query<Entry>(QUERIES[kind]);
  return rows
    .flatMap(({ builtin, ...entry }) =>
      system || (!builtin && (kind === "roles" || !SYSTEM_MODULE.test(entry.name))) ? [entry] : [],
    )
    .sort((a, b) => a.name.localeCompare(b.name, "en"));
}
