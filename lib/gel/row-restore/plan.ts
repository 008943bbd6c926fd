// Which objects and links are put back. It holds their ids, and never more than one batch of their rows.
import { edgeql, name, qualifiedName } from "../edgeql.ts";
import type { Session } from "../session.ts";
import type { Needs } from "./order.ts";
import * as rows from "./rows.ts";
import {
  changesAmong,
  changesBetween,
  linksOf,
  type Link,
  type ObjectType,
  type Pointer,
  type Schema,
} from "./schema.ts";

export interface Side {
  session: Session;
  schema: Schema;
}

export interface Sides {
  source: Side;
  branch: Side;
}

export interface Choice {
  type: string;
  filter?: string;
  overwrite?: boolean;
}

/** A link of objects that the branch still has, which has pointed at some of those that come back. */
export interface Relink {
  type: string;
  link: Pointer;
  ids: Set<string>;
}

export interface Plan {
  /** How many the filter has selected in the source. */
  selected: number;
  missing: rows.Objects;
  /** With `overwrite`: the selected objects whose values differ. */
  changed: rows.Objects;
  relinks: Relink[];
  /** For each object that is written, the missing ones that it links to. */
  needs: Map<string, Needs>;
  /** Objects that links lead to, and that the branch lacks and does not get back. Those links are left out. */
  absent: Set<string>;
  /** Read-only links, as `Type.link`, that have pointed at some of the missing objects and cannot be set again. */
  unlinkable: Set<string>;
  /** How the schema has changed, where that is in the way. */
  schemaChanges: string[];
}

export function typeIn({ schema }: Side, type: string): ObjectType {
  const found = schema.get(type);
  if (!found) throw new Error(`${type} is not a type whose rows can be put back`);
  return found;
}

/** The pointers that `overwrite` resets. One that each update rewrites would differ for ever. */
export function resettableOf({ source, branch }: Sides, type: string): Pointer[] {
  const now = typeIn(branch, type).pointers.filter(
    ({ readonly, rewrites }) => !readonly && !rewrites.includes("Update"),
  );
  return typeIn(source, type).pointers.filter((pointer) => now.some((one) => one.name === pointer.name));
}

export async function planRestore(sides: Sides, choice: Choice): Promise<Plan> {
  return new Planner(sides).run(choice);
}

class Planner {
  private readonly plan: Plan = {
    selected: 0,
    missing: new Map(),
    changed: new Map(),
    relinks: [],
    needs: new Map(),
    absent: new Set(),
    unlinkable: new Set(),
    schemaChanges: [],
  };
  /** The objects whose links are still to be followed. */
  private frontier: rows.Objects = new Map();

  constructor(private readonly sides: Sides) {}

  async run({ type, filter, overwrite }: Choice): Promise<Plan> {
    const { plan } = this;
    const differing: rows.Objects = new Map();
    for await (const page of rows.choose(this.sides.source.session, type, filter)) {
      plan.selected += page.size;
      const lacking = await this.lackingAmong(page);
      for (const [id, concrete] of lacking) this.bringBack(id, concrete);
      for (const [concrete, ids] of overwrite ? rows.idsByType(page) : []) {
        const present = ids.filter((id) => !lacking.has(id));
        for (const id of await this.differingAmong(concrete, present)) differing.set(id, concrete);
      }
    }
    for (const [concrete, ids] of rows.idsByType(differing)) await this.followLinksOf(concrete, ids);
    await this.exploreFrontier();
    // One that differs only in links which are left out is as near to the source as it can get.
    for (const [concrete, ids] of rows.idsByType(differing))
      for (const id of await this.differingAmong(concrete, ids, plan.absent)) plan.changed.set(id, concrete);
    return plan;
  }

  private async exploreFrontier(): Promise<void> {
    while (this.frontier.size > 0) {
      const groups = rows.idsByType(this.frontier);
      this.frontier = new Map();
      for (const [type, ids] of groups) {
        if (!this.fits(type)) continue;
        await this.followLinksOf(type, ids);
        await this.followLinksTo(type, ids);
      }
    }
  }

  private bringBack(id: string, type: string): void {
    if (this.plan.missing.has(id)) return;
    this.plan.missing.set(id, type);
    this.plan.absent.delete(id);
    this.frontier.set(id, type);
  }

  private fits(type: string): boolean {
    return this.isUnchanged(changesBetween(typeIn(this.sides.source, type), this.sides.branch.schema.get(type)));
  }

  private isUnchanged(changes: string[]): boolean {
    this.plan.schemaChanges = [...new Set([...this.plan.schemaChanges, ...changes])];
    return changes.length === 0;
  }

  private async lackingAmong(objects: rows.Objects): Promise<rows.Objects> {
    const { session, schema } = this.sides.branch;
    const lacking = new Map(objects);
    const unknown = [...objects].filter(([id]) => !this.plan.missing.has(id) && !this.plan.absent.has(id));
    for (const [type, ids] of rows.idsByType(unknown)) {
      // A type of Gel's own has the same name everywhere, and one that has been dropped has no rows.
      const exists = schema.has(type) || !this.sides.source.schema.has(type);
      for (const id of exists ? await rows.findIds(session, type, ids) : []) lacking.delete(id);
    }
    return lacking;
  }

  private async differingAmong(type: string, ids: string[], ignored = new Set<string>()): Promise<string[]> {
    if (ids.length === 0 || !this.fits(type)) return [];
    const differences = await compare(this.sides, type, resettableOf(this.sides, type), ids, ignored);
    return [...new Set([...differences.values()].flat())];
  }

  /** Brings back what these objects require, and what their deletion took along. */
  private async followLinksOf(typeName: string, ids: string[]): Promise<void> {
    const type = typeIn(this.sides.source, typeName);
    const links = linksOf(type);
    for (const batch of links.length > 0 ? rows.batchesOf(ids) : []) {
      const read = await rows.readRows(this.sides.source.session, type, links, batch);
      const targets = read.flatMap(({ elements }) => [...elements.values()].flat());
      const lacking = await this.lackingAmong(new Map(targets.map(({ value, type = "" }) => [value, type])));
      for (const row of read) for (const link of links) this.followLink(row, link, lacking);
    }
  }

  private followLink({ id, elements }: rows.Row, pointer: Pointer & { link: Link }, lacking: rows.Objects): void {
    const { plan } = this;
    const all = elements.get(pointer.name) ?? [];
    const gone = all.filter(({ value }) => lacking.has(value));
    const isNeeded = pointer.required && gone.length === all.length;
    // Any other link can be set by a later update.
    const isFirm = isNeeded || (pointer.readonly && plan.missing.has(id));
    for (const { value, type = "" } of gone) {
      if (isFirm || pointer.link.deletesTarget) this.bringBack(value, type);
      else if (!plan.missing.has(value)) plan.absent.add(value);
    }
    if (gone.length === 0) return;
    const needs = plan.needs.get(id) ?? { firm: [], loose: [] };
    plan.needs.set(id, needs);
    for (const { value } of gone) needs[isFirm ? "firm" : "loose"].push(value);
  }

  /** Brings back the objects that were deleted along with these, and the links of those that were not. */
  private async followLinksTo(typeName: string, ids: string[]): Promise<void> {
    const { source, branch } = this.sides;
    const { lineage } = typeIn(source, typeName);
    for (const owner of source.schema.values()) {
      const now = branch.schema.get(owner.name);
      for (const pointer of owner.abstract || !now ? [] : linksOf(owner)) {
        if (!pointer.link.targets.some((target) => lineage.includes(target))) continue;
        if (!now?.pointers.some((one) => one.name === pointer.name)) continue;
        const linking = await findLinking(source.session, { owner: owner.name, link: pointer.name }, typeName, ids);
        const lacking = await this.lackingAmong(new Map(linking.map((id) => [id, owner.name])));
        for (const id of pointer.link.deletesSource ? lacking.keys() : []) this.bringBack(id, owner.name);
        await this.relink(
          owner,
          pointer,
          linking.filter((id) => !lacking.has(id)),
        );
      }
    }
  }

  /** A single link that has been given another target since is a later write, and stays. */
  private async relink(owner: ObjectType, pointer: Pointer, ids: string[]): Promise<void> {
    const current = typeIn(this.sides.branch, owner.name).pointers.filter((one) => one.name === pointer.name);
    if (ids.length === 0 || !this.isUnchanged(changesAmong(`${owner.name}.`, [pointer], current))) return;
    const found = this.plan.relinks.find(({ type, link }) => type === owner.name && link === pointer);
    const relink = found ?? { type: owner.name, link: pointer, ids: new Set<string>() };
    for (const batch of rows.batchesOf(ids)) {
      const now = pointer.isMulti ? [] : await rows.readRows(this.sides.branch.session, owner, [pointer], batch);
      const taken = new Set(now.flatMap(({ id, elements }) => (elements.get(pointer.name)?.length ? [id] : [])));
      for (const id of batch) if (!taken.has(id)) relink.ids.add(id);
    }
    if (found || relink.ids.size === 0) return;
    if (pointer.readonly) this.plan.unlinkable.add(`${owner.name}.${pointer.name}`);
    else this.plan.relinks.push(relink);
  }
}

/** The objects of exactly the type `owner` that link to one of `ids`. */
async function findLinking(
  session: Session,
  { owner, link }: { owner: string; link: string },
  type: string,
  ids: string[],
): Promise<string[]> {
  const targets = edgeql`(select ${qualifiedName(type)} filter ${rows.HAS_ONE_OF_THE_IDS})`;
  const query = edgeql`select ${targets}.<${name(link)}[is ${qualifiedName(owner)}] { id, __t := .__type__.name }`;
  const linking = new Set<string>();
  for (const batch of rows.batchesOf(ids, rows.IDS_AT_ONCE)) {
    for (const { id, __t } of await rows.queryIds<{ id: string; __t: string }>(session, query, batch))
      if (__t === owner) linking.add(id);
  }
  return [...linking];
}

/** By pointer: the objects in which it differs between the two sides. Links to `ignored` objects do not count. */
export async function compare(
  { source, branch }: Sides,
  typeName: string,
  pointers: Pointer[],
  ids: string[],
  ignored: Set<string>,
): Promise<Map<string, string[]>> {
  const type = typeIn(source, typeName);
  const differences = new Map<string, string[]>();
  for (const batch of rows.batchesOf(ids)) {
    const [wanted, found] = await Promise.all([
      rows.readRows(source.session, type, pointers, batch),
      rows.readRows(branch.session, type, pointers, batch),
    ]);
    const byId = new Map(found.map(({ id, elements }) => [id, elements]));
    for (const { id, elements } of wanted) {
      for (const [pointer, all] of elements) {
        const kept = all.filter(({ value }) => !ignored.has(value));
        if (rows.fingerprintOf(kept) === rows.fingerprintOf(byId.get(id)?.get(pointer))) continue;
        if (!differences.has(pointer)) differences.set(pointer, []);
        differences.get(pointer)?.push(id);
      }
    }
  }
  return differences;
}
