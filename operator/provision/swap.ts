import { RESET_WAIT_MINUTES, secondsSince, shortHash } from "../../crds/index.ts";
import type { ManagedBranch, Swap } from "./managed-branch.ts";

/** From here on, whoever reconciles the branch next finishes the swap. */
export async function swapIn(branch: ManagedBranch, swap: Omit<Swap, "id"> & { builtAs: string }): Promise<void> {
  const scratch = await branch.server.findBranch(swap.builtAs);
  if (!scratch) throw new Error("the new branch has disappeared");
  const deadline = new Date(Date.now() + RESET_WAIT_MINUTES * 60_000).toISOString();
  await branch.update({ swap: { ...swap, id: scratch.id, deadline } });
  await finishSwap(branch);
}

/** Each step is told from the branches' ids, so it can be taken up again after a crash between any two. */
export async function finishSwap(branch: ManagedBranch, { hasFailed = false } = {}): Promise<void> {
  const { server, name, record } = branch;
  if (!record.swap) return;
  server.forgetBranches();
  const branches = await server.branches();
  // A spare that has another name by now has gone to another Branch, while the operator was restarted.
  const { id: newId, builtAs, journal } = record.swap;
  const replacement = branches.find((info) => info.id === newId && [name, builtAs ?? info.name].includes(info.name));
  const current = branches.find((info) => info.name === name);
  const displaced = current === replacement ? undefined : current;

  // Someone has dropped the replacement, or made a branch of this name while ours was being built. Or the swap has
  // waited too long, and applications have gone on writing to the branch. Or its reset has been reported as failed.
  const mayDisplace = record.swap.replaces && Date.parse(record.swap.deadline ?? "") > Date.now();
  if (!replacement || (displaced && !mayDisplace) || (hasFailed && current !== replacement)) {
    const previous = branches.find(({ id }) => id === record.id && !current);
    if (previous) await server.renameBranch(previous.name, name);
    return branch.update({ swap: undefined });
  }
  if (displaced) await server.renameBranch(name, `${branch.previous}_${shortHash(displaced.id)}`);
  if (current !== replacement) await server.renameBranch(replacement.name, name);
  if (journal) await branch.journal(journal.time, { ...journal, seconds: secondsSince(journal.time) });
  // In JSON, only `null` can ask for a field to be removed.
  const then = Object.entries(record.swap.then).map(([field, value]): [string, unknown] => [field, value ?? undefined]);
  await branch.update({ ...Object.fromEntries(then), id: replacement.id, swap: undefined, rehearsal: undefined });
}
