import type { Task } from "../runtime/index.ts";
import type { Server } from "../server/server.ts";
import { addSpare, isSpare, sparesAmong } from "../server/spares.ts";
import { doChore } from "./collector.ts";
import { copyIfItFits, type Stock } from "./copy.ts";
import { provision, type Source } from "./pipeline.ts";

export interface Restocking {
  drop: string[];
  make?: Stock;
  /** Those that are short of spares, for which the volume has no room. */
  unaffordable: Stock[];
}

/** Shares of the usable disk. The gap keeps a spare from being made and dropped in turn. */
const MAKE_UP_TO = 0.7;
const DROP_FROM = 0.78;

export function planRestocking(
  stocks: Stock[],
  branches: string[],
  disk?: { used: number; usable: number },
): Restocking {
  const present = stocks.filter(({ original }) => branches.includes(original));
  const isFilling = disk !== undefined && disk.used > DROP_FROM * disk.usable;
  const kept = isFilling
    ? []
    : present.flatMap(({ original, spares }) => sparesAmong(branches, original).slice(0, spares));
  const ready = ({ original }: Stock): number => sparesAmong(kept, original).length;
  const short = present.filter((stock) => ready(stock) < stock.spares).sort((a, b) => ready(a) - ready(b));
  const fits = ({ bytes = 0 }: Stock): boolean => !disk || disk.used + bytes <= MAKE_UP_TO * disk.usable;
  return {
    drop: branches.filter((name) => isSpare(name) && !kept.includes(name)),
    make: short.find((stock) => fits(stock) && stock.failure === undefined),
    unaffordable: short.filter((stock) => !fits(stock)),
  };
}

export async function makeSpare(
  server: Server,
  task: Task,
  { original, bytes, census, snapshot }: Stock,
): Promise<void> {
  const source: Source = {
    fill: async (_, to) => {
      await copyIfItFits(server, { from: original, to, data: true, bytes, census, isSpare: true });
      // A template has no secrets. Each copy of a Snapshot gets a signing key of its own.
      return { keepsSecrets: snapshot === undefined };
    },
  };
  await doChore(server, "spare", (branch) =>
    provision({ ...task, branch }, source, (copy) => addSpare(server, original, copy)),
  );
}
