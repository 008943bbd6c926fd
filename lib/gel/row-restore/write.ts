import { edgeql, qualifiedName } from "../edgeql.ts";
import { inLayers } from "./order.ts";
import { compare, resettableOf, typeIn, type Plan, type Relink, type Sides } from "./plan.ts";
import { batchesOf, EVERY_ROW, idsByType, readRows, type Element, type Objects } from "./rows.ts";
import type { ObjectType, Pointer } from "./schema.ts";
import {
  advanceSequence,
  insertEach,
  linksLeftBehindBy,
  relinkStatement,
  runForEach,
  updateStatement,
  type Item,
} from "./statements.ts";

/** The rows cannot be put back, for a cause that only shows as they are written. */
export class CannotRestore extends Error {}

/** By `Type.pointer`: in how many of the written objects it differs from the source, as after a rewrite or a trigger. */
export type Differences = Map<string, number>;

/** Carries a plan out in one transaction. The source is read in one too. */
export async function writeRows(sides: Sides, plan: Plan): Promise<Differences> {
  await sides.source.session.run(edgeql`start transaction isolation repeatable read, read only`, EVERY_ROW);
  try {
    return await sides.branch.session.transaction(() => new Writer(sides, plan).run(), EVERY_ROW);
  } finally {
    // The outcome is the branch's, whatever has become of the source.
    await sides.source.session.run(edgeql`rollback`, EVERY_ROW).catch(() => undefined);
  }
}

/** The elements to write for one pointer of one object. */
type Picker = (id: string, pointer: Pointer, elements: Element[]) => Element[] | Promise<Element[]>;

class Writer {
  private readonly uninserted: Set<string>;
  /** The inserted objects that still lack some of their links, by the link's name. */
  private readonly unlinked = new Map<string, Objects>();

  constructor(
    private readonly sides: Sides,
    private readonly plan: Plan,
  ) {
    this.uninserted = new Set(plan.missing.keys());
  }

  async run(): Promise<Differences> {
    const { missing, changed, needs, relinks } = this.plan;
    // An overwritten object may give up an exclusive value that a missing one needs, and link to it afterwards.
    const early = idsByType([...changed].filter(([id]) => !needs.has(id)));
    const late = idsByType([...changed].filter(([id]) => needs.has(id)));
    for (const [type, ids] of early) await this.update(type, ids, () => true);
    for (const [type, ids] of late) await this.update(type, ids, (one) => !one.link);
    for (const layer of inLayers(missing.keys(), needs)) {
      for (const [type, ids] of idsByType(layer.map((id) => [id, missing.get(id) ?? ""]))) await this.insert(type, ids);
    }
    for (const [link, objects] of this.unlinked) {
      for (const [type, ids] of idsByType(objects)) await this.update(type, ids, (one) => one.name === link);
    }
    for (const relink of relinks) await this.relink(relink);
    for (const [type, ids] of late) await this.update(type, ids, (one) => one.link !== undefined);
    await this.advanceSequences();
    return this.verify();
  }

  private async insert(typeName: string, ids: string[]): Promise<void> {
    const type = typeIn(this.sides.source, typeName);
    const pick: Picker = async (id, pointer, elements) => {
      const possible = elements.filter(({ value }) => !pointer.link || !this.uninserted.has(value));
      if (possible.length === elements.length) return elements;
      if (pointer.readonly) throw new CannotRestore(`${typeName}.${pointer.name} is read-only, and is part of a cycle`);
      this.linkLater(id, typeName, pointer);
      return pointer.required && possible.length === 0 ? this.standInFor(typeName, pointer, elements) : possible;
    };
    for await (const items of this.itemsOf(type, type.pointers, ids, pick))
      await insertEach(this.sides.branch.session, type, items);
    for (const id of ids) {
      this.uninserted.delete(id);
      for (const link of linksLeftBehindBy(type)) if (!link.readonly) this.linkLater(id, typeName, link);
    }
  }

  private linkLater(id: string, type: string, { name }: Pointer): void {
    this.unlinked.set(name, (this.unlinked.get(name) ?? new Map<string, string>()).set(id, type));
  }

  /** A cycle of required links can only be made by pointing one elsewhere at first. */
  private async standInFor(type: string, pointer: Pointer, [first]: Element[]): Promise<Element[]> {
    for (const target of pointer.link?.targets ?? []) {
      const query = edgeql`select (select ${qualifiedName(target)} limit 1).id`;
      const [value] = await this.sides.branch.session.query<string>(query, EVERY_ROW);
      if (value !== undefined) return [{ ...first, value }];
    }
    const way = `Insert any ${pointer.target} for it to point at meanwhile`;
    throw new CannotRestore(`${type}.${pointer.name} is required, and is part of a cycle. ${way}`);
  }

  private async update(typeName: string, ids: string[], isDue: (pointer: Pointer) => boolean): Promise<void> {
    const type = typeIn(this.sides.source, typeName);
    const isMissing = this.plan.missing.has(ids[0] ?? "");
    const pointers = (isMissing ? type.pointers : resettableOf(this.sides, typeName)).filter(isDue);
    // Each update runs triggers, so an object that has these values already is left alone.
    const differing = await compare(this.sides, typeName, pointers, pointers.length > 0 ? ids : [], this.plan.absent);
    for await (const items of this.itemsOf(type, pointers, [...new Set([...differing.values()].flat())]))
      await runForEach(this.sides.branch.session, updateStatement(type, pointers), items);
  }

  private async relink({ type: typeName, link, ids }: Relink): Promise<void> {
    const type = typeIn(this.sides.source, typeName);
    const pick: Picker = (_id, _pointer, elements) => elements.filter(({ value }) => this.plan.missing.has(value));
    for await (const items of this.itemsOf(type, [link], [...ids], pick))
      await runForEach(this.sides.branch.session, relinkStatement(type, link), items);
  }

  /** The source's values, a batch at a time. */
  private async *itemsOf(
    type: ObjectType,
    pointers: Pointer[],
    ids: string[],
    pick: Picker = (_id, _pointer, elements) => elements,
  ): AsyncGenerator<Item[]> {
    for (const batch of batchesOf(ids)) {
      const rows = await readRows(this.sides.source.session, type, pointers, batch);
      if (rows.length < batch.length) throw new CannotRestore(`The source has lost objects of ${type.name} meanwhile`);
      const items: Item[] = [];
      for (const { id, elements } of rows) {
        const values: [string, Element[]][] = [];
        for (const pointer of pointers) {
          const possible = elements.get(pointer.name)?.filter(({ value }) => !this.plan.absent.has(value)) ?? [];
          values.push([pointer.name, await pick(id, pointer, possible)]);
        }
        items.push({ ...Object.fromEntries(values), id });
      }
      yield items;
    }
  }

  private async advanceSequences(): Promise<void> {
    for (const [type, ids] of idsByType([...this.plan.missing, ...this.plan.changed])) {
      for (const pointer of typeIn(this.sides.source, type).pointers.filter(({ isSequence }) => isSequence))
        await advanceSequence(this.sides.branch.session, type, pointer, ids);
    }
  }

  private async verify(): Promise<Differences> {
    const { missing, changed, relinks, absent } = this.plan;
    const differences: Differences = new Map();
    const note = async (type: string, pointers: Pointer[], ids: string[]): Promise<void> => {
      for (const [pointer, objects] of await compare(this.sides, type, pointers, ids, absent))
        differences.set(`${type}.${pointer}`, objects.length);
    };
    // The other pointers of a relinked object may hold later writes.
    for (const { type, ids } of relinks) {
      const now = typeIn(this.sides.branch, type).pointers.filter(({ rewrites }) => rewrites.includes("Update"));
      const rewritten = typeIn(this.sides.source, type).pointers.filter((old) =>
        now.some(({ name }) => name === old.name),
      );
      if (rewritten.length > 0) await note(type, rewritten, [...ids]);
    }
    for (const [type, ids] of idsByType([...missing, ...changed]))
      await note(type, typeIn(this.sides.source, type).pointers, ids);
    return differences;
  }
}
