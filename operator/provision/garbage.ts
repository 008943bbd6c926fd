import { isBranchLocked } from "../server/branch-lock.ts";
import { dropScratch } from "../server/scratch.ts";
import type { Server } from "../server/server.ts";
import type { ManagedBranch } from "./managed-branch.ts";

/** Hidden branches that one piece of work has made, and no longer needs. */
export interface Garbage {
  /** What their names start with. */
  prefixes: string[];
  /** The names or ids of those among them that are still needed. */
  kept?: string[];
  /** Removes their record. It is called once they have all gone. */
  forget?: () => Promise<void>;
}

/** `false` if one is left, because it is being copied or Gel holds it. */
export async function collect(server: Server, { prefixes, kept = [], forget }: Garbage): Promise<boolean> {
  let isClear = true;
  for (const { id, name } of await server.branches((one) => prefixes.some((prefix) => one.startsWith(prefix)))) {
    if (kept.includes(name) || kept.includes(id)) continue;
    if (isBranchLocked(server, name) || !(await dropScratch(server, name))) isClear = false;
  }
  if (isClear) await forget?.();
  return isClear;
}

/** A branch's scratch branches, and those it has replaced whose time is up. */
export function leftoversOf({ scratch, previous, record }: ManagedBranch, { keepPrevious = false } = {}): Garbage {
  const kept = record.replaced?.filter(({ until }) => Date.parse(until) > Date.now()).map(({ id }) => id);
  return { prefixes: keepPrevious ? [scratch] : [scratch, previous], kept };
}
