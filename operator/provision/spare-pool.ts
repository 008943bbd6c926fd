import type { Task } from "../runtime/index.ts";
import type { Server } from "../server/server.ts";
import { addSpare, isSpare, sparesAmong } from "../server/spares.ts";
import { doChore } from "./collector.ts";
import { copyIfItFits, type SparePool } from "./copy.ts";
import { provision, type Source } from "./pipeline.ts";

interface SparePlan {
  drop: string[];
  make?: SparePool;
  /** The pools that are short of spares, for which the volume lacks free space. */
  unaffordable: SparePool[];
}

/** Shares of the usable disk. The gap keeps a spare from being made and dropped in turn. */
const MAKE_UP_TO = 0.7;
const DROP_FROM = 0.78;

export function planSpares(pools: SparePool[], branches: string[], disk?: { used: number; usable: number }): SparePlan {
  const present = pools.filter(({ original }) => branches.includes(original));
  const isFilling = disk !== undefined && disk.used > DROP_FROM * disk.usable;
  const kept = isFilling
    ? []
    : present.flatMap(({ original, spares }) => sparesAmong(branches, original).slice(0, spares));
  const ready = ({ original }: SparePool): number => sparesAmong(kept, original).length;
  const short = present.filter((pool) => ready(pool) < pool.spares).sort((a, b) => ready(a) - ready(b));
  const fits = ({ bytes = 0 }: SparePool): boolean => !disk || disk.used + bytes <= MAKE_UP_TO * disk.usable;
  return {
    drop: branches.filter((name) => isSpare(name) && !kept.includes(name)),
    make: short.find((pool) => fits(pool) && pool.failure === undefined),
    unaffordable: short.filter((pool) => !fits(pool)),
  };
}

export async function makeSpare(server: Server, task: Task, pool: SparePool): Promise<void> {
  const { original, bytes, census, snapshot } = pool;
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
