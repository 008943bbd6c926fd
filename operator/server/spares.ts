// A spare is a finished copy of a branch that never changes. Its name is all that is known of it.
import { randomBytes } from "node:crypto";
import { RESERVED_PREFIX, shortHash } from "../../crds/index.ts";
import { topics } from "../runtime/index.ts";
import { isBranchLocked, reserve } from "./branch-lock.ts";
import type { Server } from "./server.ts";

const PREFIX = `${RESERVED_PREFIX}_spare_`;

export function isSpare(name: string): boolean {
  return name.startsWith(PREFIX);
}

export function sparesAmong(names: string[], original: string): string[] {
  return names.filter((name) => name.startsWith(prefixOf(original)));
}

export async function addSpare(server: Server, original: string, copy: string): Promise<void> {
  await server.renameBranch(copy, prefixOf(original) + randomBytes(4).toString("hex"));
  announce(server);
}

/**
 * Gives the name of a spare, which is reserved until the task ends. It must be renamed before it is changed.
 * The rename is atomic, so two never get the same, wherever the operator is killed.
 */
export async function takeSpare(server: Server, original: string): Promise<string | undefined> {
  const spares = await server.branches((name) => name.startsWith(prefixOf(original)));
  const spare = spares.find(({ name }) => !isBranchLocked(server, name))?.name;
  if (spare === undefined) return undefined;
  const reservation = reserve(server, spare);
  server.defer(() => {
    reservation[Symbol.dispose]();
    announce(server);
    server.wakeInstance();
  });
  return spare;
}

/** Says whether there was one to drop. */
export async function dropSpares(server: Server, only?: string[]): Promise<boolean> {
  let hasDropped = false;
  for (const { name } of await server.branches(isSpare)) {
    if (only?.includes(name) === false || isBranchLocked(server, name)) continue;
    const reservation = reserve(server, name);
    await server.dropBranch(name).finally(reservation[Symbol.dispose]);
    hasDropped = true;
  }
  if (hasDropped) announce(server);
  return hasDropped;
}

function announce(server: Server): void {
  server.context.dependencies.changed(topics.sparesOf(server.key));
}

function prefixOf(original: string): string {
  return `${PREFIX}${shortHash(original, 16)}_`;
}
