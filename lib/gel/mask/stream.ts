// Masks a dump on its way to a restore. No original value is ever stored in the result, and no trigger, rewrite or
// access policy runs, since a restore fills the tables directly.
import { DERIVED, dropDerivedColumns } from "../dump/columns.ts";
import type { Blocks } from "../dump/file.ts";
import { batchesOf, BlockWriter, readBlock, type Row } from "../dump/table-data.ts";
import { requiredLink, type Expression, type MaskPlan, type TablePlan, type Treatment } from "./plan.ts";
import { BadMask } from "./rules.ts";
import { maskerFor } from "./values.ts";

/** Questions to the branch that is being dumped. */
export interface Lookups {
  evaluate: (expression: Expression, ids: Buffer[]) => Promise<[id: Buffer, value: Buffer][]>;
  objectsOf: (types: string[], ids: Buffer[]) => Promise<Buffer[]>;
}

type Filled = Extract<TablePlan, { columns: unknown }>;

const BATCH_ROWS = 5000;

export class Masker {
  private readonly writer = new BlockWriter();

  constructor(
    private readonly plan: MaskPlan,
    private readonly key: Buffer,
    private readonly lookups: Lookups,
  ) {}

  /** Whatever the plan does not know ends the dump. */
  async *of(blocks: Blocks): AsyncGenerator<Buffer> {
    let columns: Map<string, string[]> | undefined;
    for await (const block of blocks) {
      if (columns) {
        yield* this.maskBlock(block, columns);
        continue;
      }
      const changed = dropDerivedColumns(block, (table) => this.plan.tables.get(table)?.kind === "object");
      columns = changed.columns;
      yield changed.header;
    }
  }

  private async *maskBlock(block: Buffer, columns: Map<string, string[]>): AsyncGenerator<Buffer> {
    const { table: id, data } = readBlock(block);
    const [table, names = []] = [this.plan.tables.get(id), columns.get(id)];
    if (table?.kind === "generated") return;
    const isKept = (name: string): boolean => table?.kind !== "emptied" && table?.columns.get(name)?.kind === "keep";
    if (table && table.kind !== "emptied" && table.multi.length === 0 && names.length > 0 && names.every(isKept)) {
      yield block;
      return;
    }
    for (const { rows, ends } of batchesOf(data, BATCH_ROWS)) {
      if (!table && rows.length > 0) throw new Error("the dump has rows of a table that the mask does not know");
      const masked = table && table.kind !== "emptied" ? await this.maskRows(table, names, rows) : [];
      if (masked.length > 0 || ends) yield this.writer.write(id, masked, ends);
      for (const expression of table?.kind === "object" ? table.multi : []) {
        const generated = await this.evaluate(expression, valuesIn(rows, names.indexOf("id")));
        if (generated.length > 0 || ends) yield this.writer.write(expression.property.id, generated, ends);
      }
    }
  }

  private async maskRows(table: Filled, names: string[], rows: Row[]): Promise<Row[]> {
    const ids = valuesIn(rows, names.indexOf("id"));
    const masked = rows.map((): Row => []);
    const kept = names.filter((name) => !DERIVED.test(name));
    for (const name of kept) {
      const [treatment, index] = [table.columns.get(name), names.indexOf(name)];
      if (!treatment) throw new Error(`the dump has a column ${name} of ${table.name} that the mask does not know`);
      const values = await this.treat(
        treatment,
        rows.map((row) => row[index] ?? null),
        ids,
      );
      masked.forEach((row, position) => row.push(values[position] ?? null));
    }
    const target = kept.indexOf("target");
    return table.kind === "pointer" ? masked.filter((row) => row[target] !== null) : masked;
  }

  /** One column of a batch. `ids` are those of its objects. */
  private async treat(treatment: Treatment, values: Row, ids: Buffer[]): Promise<Row> {
    switch (treatment.kind) {
      case "keep":
        return values;
      case "rule": {
        const { rule, property } = treatment;
        const demands = this.plan.demands[rule] ?? { unique: true, maxLengths: [], minLengths: [] };
        const mask = maskerFor(this.key, rule, demands, property);
        return values.map((value) => value && mask(value));
      }
      case "expression": {
        const results = new Map((await this.evaluate(treatment, ids)).map(([id, value]) => [keyOf(id), value]));
        return ids.map((id) => results.get(keyOf(id)) ?? null);
      }
      case "unlink": {
        const { deleted, required, link } = treatment;
        if (deleted === "all") return [];
        const gone = new Set(
          (
            await this.lookups.objectsOf(
              deleted,
              values.filter((id) => id !== null),
            )
          ).map(keyOf),
        );
        if (required && gone.size > 0) throw requiredLink(link, deleted);
        return values.map((id) => (id && gone.has(keyOf(id)) ? null : id));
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

function valuesIn(rows: Row[], column: number): Buffer[] {
  return rows.flatMap((row) => row[column] ?? []);
}

function keyOf(id: Buffer): string {
  return id.toString("latin1");
}
