import { createHash } from "node:crypto";

export interface Weighted {
  weight: number;
}

/** The same seed gives the same throws. */
export class Dice {
  private throws = 0;

  constructor(private readonly seed: string) {}

  /** From 0 up to, but not including, `limit`. */
  below(limit: number): number {
    return createHash("sha256").update(`${this.seed}/${this.throws++}`).digest().readUInt32BE() % Math.max(1, limit);
  }

  pick<T>(items: T[]): T | undefined {
    return items[this.below(items.length)];
  }

  choose<T extends Weighted>(table: Record<string, T>): [string, T] {
    const chosen = this.pick(Object.entries(table).flatMap((row) => Array<[string, T]>(row[1].weight).fill(row)));
    if (!chosen) throw new Error("there is nothing to choose from");
    return chosen;
  }

  /** Dice of their own for one step, so that what the step finds does not shift the throws of later ones. */
  split(): Dice {
    return new Dice(`${this.seed}/${this.throws++}`);
  }
}
