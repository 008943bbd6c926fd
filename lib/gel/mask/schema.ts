// What a branch stores, as far as masking needs to know.
import { edgeql } from "../edgeql.ts";
import type { Session } from "../session.ts";
import { canFail, type Constraint } from "./needs.ts";
import { mentionsSelf, seenFrom, type Viewpoint } from "./references.ts";

export interface ValueType {
  /** As the schema has it. */
  name: string;
  /** The standard type that it or its elements extend, such as `std::str`. Absent for a tuple or a range. */
  base?: string;
  isArray: boolean;
  /** Of an enum. */
  firstLabel?: string;
}

interface Pointer {
  /** As a dump names its table, if it has one. */
  id: string;
  name: string;
  required: boolean;
  isMulti: boolean;
  /** Its own, its type's, and those of its object or link that mention it. */
  constraints: Constraint[];
}

export interface Property extends Pointer {
  type: ValueType;
}

export interface Link extends Pointer {
  /** Several for a union. */
  targets: string[];
  properties: Property[];
}

export interface StoredType {
  id: string;
  name: string;
  abstract: boolean;
  /** Itself, and then its ancestors, nearest first. */
  lineage: string[];
  properties: Property[];
  links: Link[];
}

export const ENUM = "std::anyenum";

interface ConstraintRow {
  name: string;
  finalexpr: string;
  except_expr: string | null;
  delegated?: boolean | null;
}

interface Described {
  id: string;
  name: string;
  ancestors: { name: string }[];
  constraints: ConstraintRow[];
}

interface ScalarRow extends Described {
  enum_values: string[] | null;
}

interface ObjectRow extends Described {
  abstract: boolean;
  isStored: boolean;
  members: string[];
  indexes: { expr: string | null; except_expr: string | null }[];
}

interface PointerRow extends Omit<Described, "ancestors">, Pick<Pointer, "required" | "isMulti"> {
  owner: string;
  target: { id: string; name: string };
  isLink: boolean;
  expr: string | null;
}

/** A constraint, with the name of the property or link that it is declared on, unless it is on their object. */
type Declared = ConstraintRow & Pick<Viewpoint, "subject">;

const CONSTRAINTS = edgeql`constraints: { name, finalexpr, except_expr, delegated }`;
const DESCRIBED = edgeql`id, name, ancestors: { name } order by @index, ${CONSTRAINTS}`;

const OBJECTS = edgeql`select schema::ObjectType {
  ${DESCRIBED}, abstract, members := .union_of.name, indexes: { expr, except_expr },
  isStored := not (.builtin or .compound_type or (.from_alias ?? false))
} filter not .builtin or .name in {'std::Object', 'std::BaseObject'}`;
const SCALARS = edgeql`select schema::ScalarType { ${DESCRIBED}, enum_values }`;
const ARRAYS = edgeql`select schema::Array { id, element := .element_type.id }`;
const POINTERS = edgeql`select schema::Pointer {
  id, name, required, expr, target: { id, name }, ${CONSTRAINTS}, owner := .source.id,
  isMulti := .cardinality ?= schema::Cardinality.Many, isLink := exists [is schema::Link].id
} filter not .builtin and exists .source and exists .target`;

const ABSTRACT_SCALAR = /^std::(any(?!enum)\w+|sequence)$/;

/** The object types whose rows a dump has, and their abstract ancestors. Those of extensions are among them. */
export async function readStoredTypes(session: Session): Promise<StoredType[]> {
  const objects = await session.query<ObjectRow>(OBJECTS);
  const scalars = byId(await session.query<ScalarRow>(SCALARS));
  const arrays = byId(await session.query<{ id: string; element: string }>(ARRAYS));
  const pointers = new Map<string, PointerRow[]>();
  for (const row of await session.query<PointerRow>(POINTERS))
    pointers.set(row.owner, [...(pointers.get(row.owner) ?? []), row]);
  const members = new Map(objects.map(({ id, members }) => [id, members]));

  const propertyOf = (row: PointerRow, constraints: Constraint[]): Property => {
    const element = arrays.get(row.target.id)?.element;
    const isArray = element !== undefined;
    const scalar = scalars.get(element ?? row.target.id);
    const lineage = scalar ? lineageOf(scalar) : [];
    const base = lineage.find((name) => name.startsWith("std::") && !ABSTRACT_SCALAR.test(name));
    const ofScalar = constraintsOn(row.name, declaredOn(row.name, scalar), new Map());
    const own = constraints.map((constraint) => (isArray ? { ...constraint, isOnArray: true } : constraint));
    const type = { name: row.target.name, base, isArray, firstLabel: scalar?.enum_values?.[0] };
    return { ...pointerOf(row, [...own, ...ofScalar]), type };
  };

  const linkOf = (row: PointerRow, constraints: Constraint[]): Link => {
    const rows = (pointers.get(row.id) ?? []).filter(({ name }) => name !== "source" && name !== "target");
    const declared = [...declaredOn(row.name, row), ...rows.flatMap((one) => declaredOn(`@${one.name}`, one))];
    const computed = computedAmong(rows, "@");
    const union = members.get(row.target.id) ?? [];
    return {
      ...pointerOf(row, constraints),
      targets: union.length > 0 ? union : [row.target.name],
      properties: rows
        .filter(isStored)
        .map((one) => propertyOf(one, constraintsOn(`@${one.name}`, declared, computed))),
    };
  };

  const typeOf = (type: ObjectRow): StoredType => {
    const rows = (pointers.get(type.id) ?? []).filter(({ name }) => name !== "id" && name !== "__type__");
    const declared = [...type.constraints, ...indexesOf(type), ...rows.flatMap((row) => declaredOn(row.name, row))];
    const computed = computedAmong(rows, "");
    const on = ({ name }: PointerRow): Constraint[] => constraintsOn(name, declared, computed);
    const stored = rows.filter(isStored);
    return {
      id: tableId(type),
      name: type.name,
      abstract: type.abstract,
      lineage: lineageOf(type),
      properties: stored.filter(({ isLink }) => !isLink).map((row) => propertyOf(row, on(row))),
      links: stored.filter(({ isLink }) => isLink).map((row) => linkOf(row, on(row))),
    };
  };

  return objects
    .filter((type) => type.isStored && !lineageOf(type).includes("cfg::ConfigObject"))
    .map(typeOf)
    .sort((a, b) => a.name.localeCompare(b.name, "en"));
}

function declaredOn(subject: string, owner: { constraints: ConstraintRow[] } | undefined): Declared[] {
  return (owner?.constraints ?? []).map((constraint) => ({ ...constraint, subject }));
}

/** As a condition that is true unless it fails. */
function indexesOf({ indexes }: ObjectRow): Declared[] {
  return indexes.flatMap(({ expr }) =>
    expr === null ? [] : [{ name: "index", finalexpr: `std::count(${expr}\n) >= 0`, except_expr: null }],
  );
}

function constraintsOn(name: string, declared: Declared[], computed: Map<string, string>): Constraint[] {
  return declared.flatMap(({ subject, ...row }): Constraint[] => {
    const expression = seenFrom({ name, subject, computed }, row.finalexpr);
    const except = row.except_expr === null ? undefined : seenFrom({ name, computed }, row.except_expr);
    const matters =
      row.name === "index" ? canFail(expression) && mentionsSelf(expression) : [expression, except].some(mentionsSelf);
    return matters ? [{ name: row.name, expression, except, isDelegated: row.delegated ?? undefined }] : [];
  });
}

function computedAmong(rows: PointerRow[], prefix: string): Map<string, string> {
  return new Map(rows.flatMap(({ name, expr }) => (expr === null ? [] : [[prefix + name, expr]])));
}

function isStored({ expr }: PointerRow): boolean {
  return expr === null;
}

function byId<T extends { id: string }>(rows: T[]): Map<string, T> {
  return new Map(rows.map((row) => [row.id, row]));
}

function lineageOf({ name, ancestors }: Described): string[] {
  return [name, ...ancestors.map((ancestor) => ancestor.name)];
}

function tableId({ id }: { id: string }): string {
  return id.replaceAll("-", "");
}

function pointerOf(row: PointerRow, constraints: Constraint[]): Pointer {
  return { id: tableId(row), name: row.name, required: row.required, isMulti: row.isMulti, constraints };
}
