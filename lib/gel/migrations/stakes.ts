// Which objects a step touches, in the names that the branch has before any pending statement has run.
import type { Outline, Part } from "./outline.ts";

/** Objects of a type and of its descendants. */
export interface Objects {
  type: string;
  /** Leaves out the descendants. */
  isExact?: boolean;
  /** Only those with a value in this property or link, and then in this property of the link. */
  pointer?: string;
  property?: string;
  /** Only those with more than one value. */
  hasSeveral?: boolean;
  /** Only those that pass this condition, which is EdgeQL from a migration. */
  filter?: string;
  /** The step may touch fewer. */
  isBound?: boolean;
}

export type Stake = Objects | { extension: string };

/** `undefined` where no query on the branch can tell. */
export type Stakes<T = Stake> = T[] | undefined;

export function together<T>(all: Stakes<T>[]): Stakes<T> {
  return all.every((one) => one !== undefined) ? all.flat() : undefined;
}

export function atMost(stakes: Stakes<Objects>): Stakes<Objects> {
  return stakes?.map((stake) => ({ ...stake, isBound: true }));
}

/** A type's objects, without those of its descendants. */
export function ownObjectsOf(outline: Outline, type: Part): Stakes<Objects> {
  if (outline.inserted.has(type)) return undefined;
  const origin = outline.originOf(type);
  return origin === undefined ? [] : [{ type: origin, isExact: true }];
}

export function objectsOf(outline: Outline, type: Part): Stakes<Objects> {
  const family = outline.family(type);
  if (family.some((one) => outline.inserted.has(one))) return undefined;
  return family
    .filter((one) => one === type || isRebased(outline, one))
    .flatMap((one) => outline.originOf(one) ?? [])
    .map((origin) => ({ type: origin }));
}

/** The objects that have a value in a property, a link or a link property. */
export function valuesOf(outline: Outline, pointer: Part): Stakes<Objects> {
  const { owner } = pointer;
  if (!owner?.owner) return [];
  if (owner.isPointer) return valuesOfLinkProperty(outline, owner, pointer);
  if (!objectsOf(outline, owner)) return undefined;

  const inherited = outline.originOf(pointer);
  return outline.family(owner).flatMap((one): Objects[] => {
    const type = outline.originOf(one);
    if (type === undefined) return [];
    const own = one.part(pointer.kind, pointer.name);
    if (isRebased(outline, one) || isFilled(outline, own)) return [{ type, isExact: true, isBound: true }];
    const origin = outline.originOf(own);
    return origin === undefined || (one !== owner && origin === inherited) ? [] : [{ type, pointer: origin }];
  });
}

function valuesOfLinkProperty(outline: Outline, link: Part, property: Part): Stakes<Objects> {
  if (link.owner === outline.root) {
    const heirs = outline.pointers().filter((one) => one.lineage().includes(link));
    return together(heirs.map((one) => valuesOfLinkProperty(outline, one, one.part("property", property.name))));
  }
  const values = valuesOf(outline, link);
  const related = [property, ...outline.heirs(property)];
  const origins = new Set(related.map((one) => outline.originOf(one)));
  const [origin] = origins;
  const hasMoved = [link, ...outline.heirs(link)].some((one) => isRebased(outline, one));
  if (hasMoved || origins.size > 1 || related.some((one) => isFilled(outline, one))) return atMost(values);
  return values?.flatMap((stake) => {
    if (stake.pointer === undefined) return [stake];
    return origin === undefined ? [] : [{ ...stake, property: origin }];
  });
}

export function rowsOfExtension(outline: Outline, extension: Part): Stakes {
  if ([...outline.inserted].some(({ name }) => name.startsWith("ext::"))) return undefined;
  return outline.created.has(extension) ? [] : [{ extension: extension.name }];
}

/** Whether the branch shows a property or link as it is by now. */
export function isAsOnBranch(outline: Outline, type: Part, name: string): boolean {
  return outline.family(type).every((one) => {
    const pointer = one.part("property", name);
    return !isRebased(outline, one) && !isFilled(outline, pointer) && outline.originOf(pointer) === name;
  });
}

function isFilled(outline: Outline, pointer: Part): boolean {
  return pointer.lineage().some((one) => outline.filled.has(one));
}

function isRebased(outline: Outline, part: Part): boolean {
  return part.lineage().some((one) => outline.rebased.has(one));
}
