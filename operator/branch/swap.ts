import { findBranch, listBranches } from "../../lib/gel/branches.ts";
import { dropScratch } from "../server/scratch.ts";
import type { BranchRecord, ManagedBranch } from "./managed.ts";

/** Builds under the scratch name, which is dropped again unless `swapIn` has recorded it as complete. */
export async function inScratch<T>(branch: ManagedBranch, work: (scratch: string) => Promise<T>): Promise<T> {
  let { scratch } = branch;
  await branch.server.relaxTimeLimit();
  for (let other = 2; !(await dropScratch(branch.server, scratch)); other++) scratch = `${branch.scratch}_${other}`;
  try {
    return await work(scratch);
  } finally {
    // If this fails too, the next pass drops it; the first error is the one to report.
    if (!branch.record.swap) await dropScratch(branch.server, scratch).catch(() => undefined);
  }
}

/** The point of no return: from here on, whoever looks at the branch next finishes the swap. */
export async function swapIn(
  branch: ManagedBranch,
  replaces: boolean,
  then: Partial<BranchRecord>,
  builtAs: string,
): Promise<void> {
  const scratch = await findBranch(await branch.server.home(), builtAs);
  if (!scratch) throw new Error("the new branch has disappeared");
  await branch.update({ swap: { id: scratch.id, replaces, then } });
  await finishSwap(branch);
}

/** Each step is told from the branches' ids, so it can be taken up again after a crash between any two. */
export async function finishSwap(branch: ManagedBranch): Promise<void> {
  const { server, name, record } = branch;
  if (!record.swap) return;
  const branches = await listBranches(await server.home());
  const replacement = branches.find(({ id }) => id === record.swap?.id);
  const current = branches.find((info) => info.name === name);

  // Someone has dropped the replacement, or made a branch of this name while ours was being built.
  if (!replacement || (current && current !== replacement && !record.swap.replaces)) {
    const retired = branches.find(({ id }) => id === record.id && !current);
    if (retired) await server.renameBranch(retired.name, name);
    return branch.update({ swap: undefined });
  }
  if (current && current !== replacement) {
    // The last branch that was Ready outlasts any number of attempts to replace it.
    const retired = branches.some((info) => info.name === branch.retired) ? `${branch.retired}_later` : branch.retired;
    await server.dropBranch(retired);
    await server.renameBranch(name, retired);
  }
  if (current !== replacement) await server.renameBranch(replacement.name, name);
  await branch.update({ ...record.swap.then, id: replacement.id, swap: undefined, rehearsal: undefined });
}

/** `false` if Gel still holds a scratch branch. */
export async function dropLeftovers(
  branch: ManagedBranch,
  { keepRetired }: { keepRetired: boolean },
): Promise<boolean> {
  let isClear = true;
  for (const { name } of await listBranches(await branch.server.home())) {
    if (name.startsWith(branch.scratch) && !(await dropScratch(branch.server, name))) isClear = false;
    if (name.startsWith(branch.retired) && !keepRetired) await branch.server.dropBranch(name);
  }
  return isClear;
}
