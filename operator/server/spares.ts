// A spare is a finished copy of a branch that never changes. Its name is all that is known of it.
import { randomBytes } from "node:crypto";
import { RESERVED_PREFIX, shortHash } from "../../crds/index.ts";
import { topics } from "../runtime/index.ts";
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

/** Renames a spare, if there is one. That is atomic, so two never get the same, wherever the operator is killed. */
export function takeSpare(server: Server, original: string, to: string): Promise<boolean> {
  return withSpares(server, async (spares) => {
    const [spare] = sparesAmong(spares, original);
    if (spare === undefined) return false;
    await server.renameBranch(spare, to);
    server.wakeInstance();
    return true;
  });
}

/** Says whether there was one to drop. */
export function dropSpares(server: Server, only?: string[]): Promise<boolean> {
  return withSpares(server, async (spares) => {
    const doomed = spares.filter((name) => only?.includes(name) ?? true);
    for (const name of doomed) await server.dropBranch(name);
    return doomed.length > 0;
  });
}

async function withSpares(server: Server, change: (spares: string[]) => Promise<boolean>): Promise<boolean> {
  const list = async (): Promise<string[]> => (await server.branches()).map(({ name }) => name).filter(isSpare);
  const hasChanged = await server.withSemaphore("spares", async () => change(await list()));
  if (hasChanged) announce(server);
  return hasChanged;
}

function announce(server: Server): void {
  server.context.dependencies.changed(topics.sparesOf(server.key));
}

function prefixOf(original: string): string {
  return `${PREFIX}${shortHash(original, 16)}_`;
}
