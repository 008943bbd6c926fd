// What a branch stores, as far as putting rows back needs to know.
import { edgeql } from "../edgeql.ts";
import type { Session } from "../session.ts";

export interface Exclusive {
  /** The expression after `on`. */
  on: string | null;
  except: string | null;
  /** Each subtype has it by itself. */
  delegated: boolean;
}

export interface Pointer {
  name: string;
  /** The name of its type. */
  target: string;
  required: boolean;
  isMulti: boolean;
  readonly: boolean;
  hasDefault: boolean;
  isFloat: boolean;
  isSequence: boolean;
  /** `Insert` or `Update`. */
  rewrites: string[];
  exclusives: Exclusive[];
  /** Absent for a property. */
  link?: Link;
}

export interface Link {
  /** Several for a union. */
  targets: string[];
  properties: Pointer[];
  /** Deleting its target deletes its source, and the other way round. */
  deletesSource: boolean;
  deletesTarget: boolean;
}

export interface ObjectType {
  name: string;
  abstract: boolean;
  /** Itself, and then its ancestors, nearest first. */
  lineage: string[];
  /** Those that are stored, without `id`. */
  pointers: Pointer[];
  exclusives: Exclusive[];
  triggers: { name: string; kinds: string[] }[];
}

/** By name. */
export type Schema = Map<string, ObjectType>;

interface TypeRow extends Omit<ObjectType, "lineage" | "pointers"> {
  id: string;
  ancestors: { name: string }[];
}

interface PointerRow extends Omit<Pointer, "link" | "rewrites"> {
  id: string;
  owner: string;
  isLink: boolean;
  members: string[];
  rewriteKinds: string[];
  onTargetDelete: string | null;
  onSourceDelete: string | null;
}

const EXCLUSIVES = edgeql`exclusives := (
  select .constraints { \`on\` := .subjectexpr, \`except\` := .except_expr, delegated } filter .name = 'std::exclusive'
)`;
const TYPES = edgeql`select schema::ObjectType {
  id, name, abstract, ancestors: { name } order by @index, triggers: { name, kinds }, ${EXCLUSIVES}
} filter not (.builtin or .compound_type or (.from_alias ?? false))`;
const POINTERS = edgeql`select schema::Pointer {
  id, name, required, readonly, owner := .source.id, targetName := .target.name, ${EXCLUSIVES},
  isMulti := .cardinality ?= schema::Cardinality.Many, hasDefault := exists .default, rewriteKinds := .rewrites.kind,
  isFloat := 'std::anyfloat' in .target[is schema::ScalarType].ancestors.name,
  isSequence := 'std::sequence' in .target[is schema::ScalarType].ancestors.name,
  isLink := exists [is schema::Link].id, members := .target[is schema::ObjectType].union_of.name,
  onTargetDelete := [is schema::Link].on_target_delete, onSourceDelete := [is schema::Link].on_source_delete
} filter not .builtin and not exists .expr and exists .source and exists .target`;

export async function readSchema(session: Session): Promise<Schema> {
  const byOwner = new Map<string, PointerRow[]>();
  for (const { targetName, ...row } of await session.query<PointerRow & { targetName: string }>(POINTERS))
    byOwner.set(row.owner, [...(byOwner.get(row.owner) ?? []), { ...row, target: targetName }]);

  const pointersOf = (owner: string, implicit: string[]): Pointer[] =>
    (byOwner.get(owner) ?? [])
      .filter(({ name }) => !implicit.includes(name))
      .sort((a, b) => a.name.localeCompare(b.name, "en"))
      .map((row) => ({ ...row, rewrites: row.rewriteKinds, link: row.isLink ? linkOf(row) : undefined }));
  const linkOf = ({ id, target, members, onTargetDelete, onSourceDelete }: PointerRow): Link => ({
    targets: members.length > 0 ? members : [target],
    properties: pointersOf(id, ["source", "target"]),
    deletesSource: onTargetDelete === "DeleteSource",
    deletesTarget: onSourceDelete?.startsWith("DeleteTarget") ?? false,
  });

  const types = (await session.query<TypeRow>(TYPES)).map(({ id, ancestors, ...type }) => ({
    ...type,
    lineage: [type.name, ...ancestors.map(({ name }) => name)],
    pointers: pointersOf(id, ["id", "__type__"]),
  }));
  return new Map(
    types.filter(({ lineage }) => !lineage.includes("cfg::ConfigObject")).map((type) => [type.name, type]),
  );
}

export function linksOf({ pointers }: ObjectType): (Pointer & { link: Link })[] {
  return pointers.filter((pointer): pointer is Pointer & { link: Link } => pointer.link !== undefined);
}

/** Why the rows of `before` do not fit `now`, each in words. A new pointer is no obstacle unless it needs a value. */
export function changesBetween(before: ObjectType, now: ObjectType | undefined): string[] {
  if (!now || now.abstract) return [`${before.name} no longer exists`];
  return changesAmong(`${before.name}.`, before.pointers, now.pointers);
}

export function changesAmong(prefix: string, before: Pointer[], now: Pointer[]): string[] {
  const shapeOf = ({ isMulti, target }: Pointer): string => (isMulti ? `multi ${target}` : target);
  const changed = before.flatMap((old) => {
    const label = prefix + old.name;
    const current = now.find(({ name }) => name === old.name);
    if (!current) return [`${label} no longer exists`];
    if (shapeOf(current) !== shapeOf(old)) return [`${label} was ${shapeOf(old)}, and is now ${shapeOf(current)}`];
    if (current.required && !old.required) return [`${label} has become required`];
    return changesAmong(`${label}@`, old.link?.properties ?? [], current.link?.properties ?? []);
  });
  const added = now.filter((one) => !before.some(({ name }) => name === one.name));
  const unmet = added.filter(({ required, hasDefault, rewrites }) => required && !hasDefault && rewrites.length === 0);
  return [...changed, ...unmet.map(({ name }) => `${prefix}${name} is new, and required`)];
}
