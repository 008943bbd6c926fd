// Masks a dump on its way to a restore. No original value is ever stored in the result, and no trigger, rewrite or
// access policy runs, since a restore fills the tables directly.
import { RowTooLarge } from "../dump/channel.ts";
import { DERIVED, dropDerivedColumns } from "../dump/columns.ts";
import type { Blocks } from "../dump/file.ts";
import { BlockWriter, readBlock, RowReader } from "../dump/table-data.ts";
import { requiredLink, type Expression, type MaskPlan, type TablePlan, type Treatment } from "./plan.ts";
import { BadMask, LARGEST } from "./rules.ts";
import { maskerFor, ValueTooLarge, type ValueMasker } from "./values.ts";

/** Questions to the branch that is being dumped. */
export interface Lookups {
  evaluate: (expression: Expression, ids: Buffer[]) => Promise<[id: Buffer, value: Buffer][]>;
  objectsOf: (types: string[], ids: Buffer[]) => Promise<Buffer[]>;
}

type Filled = Extract<TablePlan, { columns: unknown }>;

interface Column {
  name: string;
  index: number;
  /** Absent for one that is kept. */
  change?: (value: Buffer | null, object: Buffer) => Buffer | string | null;
}

/** How many rows share a lookup, and at what size a block is passed on. */
const BATCH_ROWS = 5000;
const BLOCK_BYTES = 2 ** 21;

export class Masker {
  private readonly writer = new BlockWriter();
  private readonly maskers = new Map<Treatment, ValueMasker>();

  constructor(
    private readonly plan: MaskPlan,
    private readonly key: Buffer,
    private readonly lookups: Lookups,
  ) {}

  /** Whatever the plan does not know ends the dump. */
  async *of(blocks: Blocks): AsyncGenerator<Buffer> {
    let columns: Map<string, string[]> | undefined;
    try {
      for await (const block of blocks) {
        if (columns) {
          yield* this.maskBlock(block, columns);
          continue;
        }
        const changed = dropDerivedColumns(block, (table) => this.plan.tables.get(table)?.kind === "object");
        columns = changed.columns;
        yield changed.header;
      }
    } catch (error) {
      if (!(error instanceof RowTooLarge)) throw error;
      const name = this.plan.tables.get(error.table)?.name ?? "a table";
      throw new BadMask(
        `${name} has a row of more than ${LARGEST.row / 2 ** 20} MiB, which is the most that can be masked`,
      );
    }
  }

  private async *maskBlock(block: Buffer, columns: Map<string, string[]>): AsyncGenerator<Buffer> {
    const { table: id, data } = readBlock(block);
    const table = this.plan.tables.get(id);
    const names = columns.get(id) ?? [];
    const rows = new RowReader(data);
    if (table?.kind === "generated") return;
    if (!table || table.kind === "emptied") {
      while (rows.next()) if (!table) throw new Error("the dump has rows of a table that the mask does not know");
      if (rows.ends) yield this.writer.finish(id, true);
      return;
    }
    const isKept = (name: string): boolean => table.columns.get(name)?.kind === "keep";
    if (table.multi.length === 0 && names.length > 0 && names.every(isKept)) yield block;
    else while (!rows.isDone) yield* this.maskBatch(id, table, names, rows);
  }

  private async *maskBatch(id: string, table: Filled, names: string[], rows: RowReader): AsyncGenerator<Buffer> {
    const { writer } = this;
    const batch = rows.fork();
    const object = names.indexOf(table.kind === "object" ? "id" : "source");
    const valuesIn = (column: number): Buffer[] => {
      const values: Buffer[] = [];
      for (let left = BATCH_ROWS, reader = batch.fork(); left > 0 && reader.next(); left--) {
        const value = reader.value(column);
        if (value) values.push(value);
      }
      return values;
    };
    const columns: Column[] = [];
    for (const [index, name] of names.entries()) {
      if (DERIVED.test(name)) continue;
      const treatment = table.columns.get(name);
      if (!treatment) throw new Error(`the dump has a column ${name} of ${table.name} that the mask does not know`);
      const asked = (): Buffer[] => valuesIn(treatment.kind === "unlink" ? index : object);
      columns.push({ name, index, change: await this.changeFor(treatment, asked) });
    }

    for (let left = BATCH_ROWS; left > 0 && rows.next(names.length); left--) {
      this.maskRow(table, columns, rows, object);
      if (Math.max(rows.rowBytes, writer.rowBytes) > LARGEST.row) throw new RowTooLarge(id);
      if (writer.dataBytes > BLOCK_BYTES) yield writer.finish(id, false);
    }
    if (writer.dataBytes > 0 || rows.ends) yield writer.finish(id, rows.ends);

    for (const expression of table.multi) {
      for (const row of await this.evaluate(expression, valuesIn(object))) {
        writer.beginRow(row.length);
        for (const value of row) writer.appendValue(value);
        writer.endRow();
      }
      if (writer.dataBytes > 0 || rows.ends) yield writer.finish(expression.property.id, rows.ends);
    }
  }

  private maskRow(table: Filled, columns: Column[], row: RowReader, objectColumn: number): void {
    const { writer } = this;
    const object = row.value(objectColumn);
    if (!object) throw new Error(`the dump has a row of ${table.name} without an id`);
    writer.beginRow(columns.length);
    for (const { name, index, change } of columns) {
      if (!change) {
        row.copy(index, writer);
        continue;
      }
      try {
        const masked = change(row.value(index), object);
        if (masked === null && table.kind === "pointer" && name === "target") {
          writer.dropRow();
          return;
        }
        writer.appendValue(masked);
      } catch (error) {
        throw error instanceof ValueTooLarge ? tooLarge(table, name) : error;
      }
    }
    writer.endRow();
  }

  /** `asked` gives the ids that a lookup for this batch is about. */
  private async changeFor(treatment: Treatment, asked: () => Buffer[]): Promise<Column["change"]> {
    switch (treatment.kind) {
      case "keep":
        return undefined;
      case "rule": {
        const { rule, fit, property } = treatment;
        const mask = this.maskers.get(treatment) ?? maskerFor(this.key, rule, fit, property);
        this.maskers.set(treatment, mask);
        return (value, object) => value && mask(value, object);
      }
      case "expression": {
        const results = new Map((await this.evaluate(treatment, asked())).map(([id, value]) => [keyOf(id), value]));
        return (_, object) => results.get(keyOf(object)) ?? null;
      }
      case "unlink": {
        const { deleted, required, link } = treatment;
        if (deleted === "all") return () => null;
        const gone = new Set((await this.lookups.objectsOf(deleted, asked())).map(keyOf));
        if (required && gone.size > 0) throw requiredLink(link, deleted);
        return (id) => (id && gone.has(keyOf(id)) ? null : id);
      }
    }
  }

  private async evaluate(expression: Expression, ids: Buffer[]): Promise<[Buffer, Buffer][]> {
    const results = ids.length > 0 ? await this.lookups.evaluate(expression, ids) : [];
    const { name, required } = expression.property;
    if (required && new Set(results.map(([id]) => keyOf(id))).size < ids.length)
      throw new BadMask(
        `the expression for ${expression.type}.${name} gives no value for some objects, and it is required`,
      );
    return results;
  }
}

function tooLarge({ kind, name }: Filled, column: string): BadMask {
  const path = kind === "object" ? `.${column}` : column === "target" ? "" : `@${column}`;
  const problem = `has a value or a mask of more than ${LARGEST.rewrittenValue / 2 ** 20} MiB, which is the most that a rule rewrites`;
  return new BadMask(`${name}${path} ${problem}. Give it the rule empty, or an expression`);
}

function keyOf(id: Buffer): string {
  return id.toString("latin1");
}
