// What a branch stores, as far as masking needs to know.
import { edgeql } from "../edgeql.ts";
import type { Session } from "../session.ts";

export interface ValueType {
  /** As the schema has it. */
  name: string;
  /** The standard type that it or its elements extend, such as `std::str`. Absent for a tuple or a range. */
  base?: string;
  isArray: boolean;
}

interface Pointer {
  /** As a dump names its table, if it has one. */
  id: string;
  name: string;
  required: boolean;
  isMulti: boolean;
}

export interface Property extends Pointer {
  type: ValueType;
  /** `plain` is a constraint on the property alone, which also spans the type's descendants. */
  exclusive?: "plain" | "other";
  /** The names of its own, its type's, and those of its object that mention it. */
  constraints: string[];
  maxLength?: number;
  minLength?: number;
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
  computed: string[];
}

export const ENUM = "std::anyenum";

interface Constraint {
  name: string;
  subjectexpr: string | null;
  delegated: boolean | null;
  params: { name: string; "@value": string | null }[];
}

interface Described {
  id: string;
  name: string;
  ancestors: { name: string }[];
  constraints: Constraint[];
}

interface ObjectRow extends Described {
  abstract: boolean;
  isStored: boolean;
  members: string[];
}

interface PointerRow extends Omit<Described, "ancestors">, Pointer {
  owner: string;
  target: { id: string; name: string };
  isLink: boolean;
  isComputed: boolean;
}

const CONSTRAINTS = edgeql`constraints: { name, subjectexpr, delegated, params: { name, @value } }`;
const DESCRIBED = edgeql`id, name, ancestors: { name } order by @index, ${CONSTRAINTS}`;

const OBJECTS = edgeql`select schema::ObjectType {
  ${DESCRIBED}, abstract, members := .union_of.name, isStored := not (.builtin or .compound_type or (.from_alias ?? false))
} filter not .builtin or .name in {'std::Object', 'std::BaseObject'}`;
const SCALARS = edgeql`select schema::ScalarType { ${DESCRIBED} }`;
const ARRAYS = edgeql`select schema::Array { id, element := .element_type.id }`;
const POINTERS = edgeql`select schema::Pointer {
  id, name, required, target: { id, name }, ${CONSTRAINTS}, owner := .source.id,
  isMulti := .cardinality ?= schema::Cardinality.Many, isLink := exists [is schema::Link].id, isComputed := exists .expr
} filter not .builtin and exists .source and exists .target`;

const ABSTRACT_SCALAR = /^std::(any(?!enum)\w+|sequence)$/;
const STRUCTURAL = ["id", "__type__", "source", "target"];

/** The object types whose rows a dump has, and their abstract ancestors. Those of extensions are among them. */
export async function readStoredTypes(session: Session): Promise<StoredType[]> {
  const objects = await session.query<ObjectRow>(OBJECTS);
  const scalars = byId(await session.query<Described>(SCALARS));
  const arrays = byId(await session.query<{ id: string; element: string }>(ARRAYS));
  const pointers = new Map<string, PointerRow[]>();
  for (const row of await session.query<PointerRow>(POINTERS))
    pointers.set(row.owner, [...(pointers.get(row.owner) ?? []), row]);
  const members = new Map(objects.map(({ id, members }) => [id, members]));

  const propertyOf = (row: PointerRow, ofSource: Constraint[]): Property => {
    const element = arrays.get(row.target.id)?.element;
    const scalar = scalars.get(element ?? row.target.id);
    const lineage = scalar ? lineageOf(scalar) : [];
    const base = lineage.find((name) => name.startsWith("std::") && !ABSTRACT_SCALAR.test(name));
    const constraints = [...row.constraints, ...(scalar?.constraints ?? [])];
    const mentioning = ofSource.filter(({ subjectexpr }) => subjectexpr?.split(/[^\p{L}\p{N}_]+/u).includes(row.name));
    return {
      ...pointerOf(row),
      type: { name: row.target.name, base, isArray: element !== undefined },
      constraints: [...constraints, ...mentioning].map(({ name }) => name),
      exclusive: exclusivityOf(row.constraints, mentioning),
      maxLength: limitsIn(constraints, "max").sort((a, b) => a - b)[0],
      minLength: limitsIn(constraints, "min").sort((a, b) => b - a)[0],
    };
  };
  const storedIn = (source: { id: string }, structural: string[]): PointerRow[] =>
    (pointers.get(source.id) ?? []).filter(({ name, isComputed }) => !isComputed && !structural.includes(name));

  return objects
    .filter((type) => type.isStored && !lineageOf(type).includes("cfg::ConfigObject"))
    .map((type): StoredType => {
      const stored = storedIn(type, STRUCTURAL.slice(0, 2));
      const linkOf = (row: PointerRow): Link => ({
        ...pointerOf(row),
        targets: members.get(row.target.id)?.length ? (members.get(row.target.id) ?? []) : [row.target.name],
        properties: storedIn(row, STRUCTURAL.slice(2)).map((property) => propertyOf(property, row.constraints)),
      });
      return {
        ...{ id: tableId(type), name: type.name, abstract: type.abstract, lineage: lineageOf(type) },
        properties: stored.filter(({ isLink }) => !isLink).map((row) => propertyOf(row, type.constraints)),
        links: stored.filter(({ isLink }) => isLink).map(linkOf),
        computed: (pointers.get(type.id) ?? []).filter(({ isComputed }) => isComputed).map(({ name }) => name),
      };
    })
    .sort((a, b) => a.name.localeCompare(b.name, "en"));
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

function pointerOf(row: PointerRow): Pointer {
  return { id: tableId(row), name: row.name, required: row.required, isMulti: row.isMulti };
}

function exclusivityOf(own: Constraint[], ofSource: Constraint[]): Property["exclusive"] {
  const isExclusive = ({ name }: Constraint): boolean => name === "std::exclusive";
  if (own.some((one) => isExclusive(one) && !one.subjectexpr && !one.delegated)) return "plain";
  return [...own, ...ofSource].some(isExclusive) ? "other" : undefined;
}

function limitsIn(constraints: Constraint[], end: "min" | "max"): number[] {
  return constraints
    .filter(({ name }) => name === `std::${end}_len_value`)
    .map(({ params }) => Number(params.find(({ name }) => name === end)?.["@value"]))
    .filter(Number.isInteger);
}
