import { LRUCache } from "lru-cache";
import { explain } from "../../lib/gel/errors.ts";
import type { Server } from "./server.ts";

/** Each attempt to drop one takes Gel 30 seconds, so it is not made in every reconcile. */
const held = new LRUCache<string, true>({ max: 1000, ttl: 600_000 });

/**
 * Drops a scratch branch, unless Gel will not let go of it. A restore whose client dies while the schema is compiled
 * keeps its Postgres transaction open until the server restarts.
 */
export async function dropScratch(server: Server, name: string): Promise<boolean> {
  if (isHeld(server, name)) return false;
  try {
    await server.dropBranch(name);
    return true;
  } catch (error) {
    if (!isInUse(error)) throw error;
    held.set(keyOf(server, name), true);
    server.wakeInstance();
    return false;
  }
}

/** Why a branch was not dropped, after Gel has waited for it. */
export function isInUse(error: unknown): boolean {
  return explain(error).includes("is being accessed by other users");
}

export function isHeld(server: Server, name: string): boolean {
  return held.has(keyOf(server, name));
}

function keyOf({ access }: Server, name: string): string {
  return JSON.stringify([access.replicas.map(({ incarnation }) => incarnation), name]);
}
