import { stripSecrets } from "../../lib/gel/settings/branch-secrets.ts";
import { dropScratch } from "../server/scratch.ts";
import type { DumpFacts } from "../worker/contract.ts";
import type { BranchTask } from "./managed-branch.ts";

/** How a new branch gets its contents. */
export interface Source {
  fill: (task: BranchTask, scratch: string) => Promise<Filled>;
}

export interface Filled {
  /** It was there already under this name, so the scratch name is not used. */
  builtAs?: string;
  /** Without this, the branch loses its signing key and its providers' secrets. */
  keepsSecrets?: boolean;
  /** A restore tells what it knows of the branch that was dumped. */
  dumped?: Dumped;
}

export type Dumped = Pick<DumpFacts, "lineage" | "managedConfig"> & { location?: string };

/**
 * The only way to a new branch: it is filled under a scratch name and transformed, and only then given to `use`.
 * It is dropped again unless `use` has swapped it in.
 */
export async function provision<T>(
  task: BranchTask,
  source: Source,
  use: (name: string, filled: Filled) => Promise<T>,
): Promise<T> {
  const { branch } = task;
  const { server } = branch;
  let { scratch } = branch;
  await server.relaxTimeLimit();
  for (let other = 2; !(await dropScratch(server, scratch)); other++) scratch = `${branch.scratch}_${other}`;
  const idBefore = branch.record.id;
  try {
    const filled = await source.fill(task, scratch);
    const name = filled.builtAs ?? scratch;
    if (!filled.keepsSecrets) await stripSecrets(await server.on(name));
    server.forgetBranches();
    return await use(name, filled);
  } finally {
    const isSwapped = branch.record.swap !== undefined || branch.record.id !== idBefore;
    // If this fails too, the next reconcile drops it; the first error is the one to report.
    if (!isSwapped) await dropScratch(server, scratch).catch(() => undefined);
  }
}
