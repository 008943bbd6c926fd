import { Fields } from "./bytes.ts";
import { BadDump, type Blocks } from "./file.ts";
import { parseHeader, type DumpHeader } from "./header.ts";
import { ATTRIBUTES, COPY_DATA, END_OF_TABLE } from "./table-data.ts";

/** By table. One without rows is left out. */
export type RowCounts = Record<string, number>;

export interface Contents extends Omit<DumpHeader, "tables"> {
  blocks: number;
  rows: RowCounts;
}

/** The server deletes these by itself once they have expired, which may be right after a restore. */
export const EXPIRING = /^ext::auth::(PKCEChallenge|OneTimeCode|AuthenticationAttempt)$/;

/**
 * Counts what passes through it, and throws at the end unless that was a whole dump. The format has no trailer, but
 * the header lists every table, and Postgres ends each one with a mark.
 */
export class Inventory {
  private header?: DumpHeader;
  private unfinished: DumpHeader["tables"] = [];
  private readonly nextNumbers = new Map<string, number>();
  private readonly rows: RowCounts = {};
  private blocks = 0;

  /** `accept` may throw to refuse a dump before any of it is passed on. */
  constructor(private readonly accept: (header: DumpHeader) => void = () => undefined) {}

  get contents(): Contents {
    if (!this.header) throw new BadDump("it has no header");
    const { serverVersion, taken, revision, defect } = this.header;
    return { serverVersion, taken, revision, defect, blocks: this.blocks, rows: this.rows };
  }

  async *of(blocks: Blocks): AsyncGenerator<Buffer> {
    for await (const block of blocks) {
      this.add(block);
      yield block;
    }
    const [first, ...others] = this.unfinished;
    const more = others.length > 0 ? ` and ${others.length} more tables` : "";
    if (first) throw new BadDump(`it is cut off: rows of ${first.name}${more} are missing`);
  }

  private add(block: Buffer): void {
    this.blocks++;
    try {
      if (this.header) this.addData(new Fields(block).attributes());
      else this.begin(parseHeader(block));
    } catch (error) {
      throw error instanceof RangeError ? new BadDump(`block ${this.blocks} is malformed`) : error;
    }
  }

  private begin(header: DumpHeader): void {
    this.header = header;
    this.unfinished = [...header.tables];
    this.accept(header);
  }

  private addData(attributes: Map<number, Buffer>): void {
    const id = attributes.get(ATTRIBUTES.table)?.toString("hex");
    const table = this.unfinished.find((candidate) => candidate.id === id);
    const number = Number(attributes.get(ATTRIBUTES.number)?.toString());
    if (!table || number !== (this.nextNumbers.get(table.id) ?? 0)) {
      throw new BadDump(`block ${this.blocks} is out of place, so one is missing or repeated`);
    }
    const { rows, ends } = countRows(attributes.get(ATTRIBUTES.data) ?? Buffer.alloc(0));
    if (rows > 0) this.rows[table.name] = (this.rows[table.name] ?? 0) + rows;
    this.nextNumbers.set(table.id, ends ? 0 : number + 1);
    if (ends) this.unfinished.splice(this.unfinished.indexOf(table), 1);
  }
}

/** Reads a dump to its end only to learn what is in it. */
export async function takeInventory(blocks: Blocks): Promise<Contents> {
  const inventory = new Inventory();
  const checked = inventory.of(blocks);
  while (!(await checked.next()).done);
  return inventory.contents;
}

/** The first difference between what was restored and what the branch then holds, in words. */
export function differenceBetween(dumped: Contents, restored: Contents): string | undefined {
  if (dumped.revision !== restored.revision) {
    return `it is at revision ${restored.revision ?? "none"} instead of ${dumped.revision ?? "none"}`;
  }
  const table = Object.keys({ ...dumped.rows, ...restored.rows }).find(
    (name) => dumped.rows[name] !== restored.rows[name] && !EXPIRING.test(name),
  );
  return table && `${table} has ${restored.rows[table] ?? 0} rows instead of ${dumped.rows[table] ?? 0}`;
}

export function totalOf(rows: RowCounts): number {
  return Object.values(rows).reduce((sum, count) => sum + count, 0);
}

/** The data is Postgres's own binary COPY stream, with one message for each row. */
function countRows(data: Buffer): { rows: number; ends: boolean } {
  // This runs for every row, and a Buffer's own methods are slower.
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  let rows = 0;
  let ends = false;
  for (let offset = 0; offset < data.length;) {
    const next = offset + 1 + view.getUint32(offset + 1);
    if (view.getUint8(offset) !== COPY_DATA || next > data.length) throw new RangeError("this is not a row");
    ends = view.getInt16(offset + 5) === END_OF_TABLE;
    if (!ends) rows++;
    offset = next;
  }
  return { rows, ends };
}
