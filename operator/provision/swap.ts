import { dropScratch } from "../server/scratch.ts";
import type { BranchRecord, ManagedBranch } from "./managed-branch.ts";

/** The point of no return: from here on, whoever looks at the branch next finishes the swap. */
export async function swapIn(
  branch: ManagedBranch,
  replaces: boolean,
  then: Partial<BranchRecord>,
  builtAs: string,
): Promise<void> {
  const scratch = await branch.server.findBranch(builtAs);
  if (!scratch) throw new Error("the new branch has disappeared");
  await branch.update({ swap: { id: scratch.id, replaces, then } });
  await finishSwap(branch);
}

/** Each step is told from the branches' ids, so it can be taken up again after a crash between any two. */
export async function finishSwap(branch: ManagedBranch): Promise<void> {
  const { server, name, record } = branch;
  if (!record.swap) return;
  const branches = await server.branches();
  const replacement = branches.find(({ id }) => id === record.swap?.id);
  const current = branches.find((info) => info.name === name);

  // Someone has dropped the replacement, or made a branch of this name while ours was being built.
  if (!replacement || (current && current !== replacement && !record.swap.replaces)) {
    const previous = branches.find(({ id }) => id === record.id && !current);
    if (previous) await server.renameBranch(previous.name, name);
    return branch.update({ swap: undefined });
  }
  if (current && current !== replacement) {
    // The last branch that was Ready outlasts any number of attempts to replace it.
    const previous = branches.some((info) => info.name === branch.previous)
      ? `${branch.previous}_later`
      : branch.previous;
    await server.dropBranch(previous);
    await server.renameBranch(name, previous);
  }
  if (current !== replacement) await server.renameBranch(replacement.name, name);
  await branch.update({ ...record.swap.then, id: replacement.id, swap: undefined, rehearsal: undefined });
}

/** `false` if Gel still holds a scratch branch. */
export async function dropLeftovers(
  branch: ManagedBranch,
  { keepPrevious }: { keepPrevious: boolean },
): Promise<boolean> {
  let isClear = true;
  for (const { name } of await branch.server.branches()) {
    if (name.startsWith(branch.scratch) && !(await dropScratch(branch.server, name))) isClear = false;
    if (name.startsWith(branch.previous) && !keepPrevious) await branch.server.dropBranch(name);
  }
  return isClear;
}
