import { explain } from "../../lib/gel/errors.ts";
import type { Server } from "./server.ts";

/** How long a branch that Gel would not drop is left alone. */
const HELD_MS = 600_000;

/**
 * Drops a scratch branch, unless Gel will not let go of it. A restore whose client dies while the schema is compiled
 * keeps its Postgres transaction open until the server restarts.
 */
export async function dropScratch(server: Server, name: string): Promise<boolean> {
  if (!(await server.findBranch(name))) return true;
  if (isHeld(server, name)) return false;
  try {
    await server.dropBranch(name);
    return true;
  } catch (error) {
    if (!isInUse(error)) throw error;
    server.shared.heldBranches.set(name, { incarnations: incarnationsOf(server), until: Date.now() + HELD_MS });
    server.wakeInstance();
    return false;
  }
}

/** Why a branch was not dropped, after Gel has waited for it. */
export function isInUse(error: unknown): boolean {
  return explain(error).includes("is being accessed by other users");
}

export function isHeld(server: Server, name: string): boolean {
  const held = server.shared.heldBranches.get(name);
  return held?.incarnations === incarnationsOf(server) && held.until > Date.now();
}

function incarnationsOf({ access }: Server): string {
  return access.replicas.map(({ incarnation }) => incarnation).join();
}
