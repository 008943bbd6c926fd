// Work clears up after itself. The collector drops the hidden branches of work that was killed, or whose object has gone.
import { IMPORT_PREFIX, UPLOAD_PREFIX } from "../../crds/index.ts";
import { isHeld } from "../server/scratch.ts";
import type { Server } from "../server/server.ts";
import { collect, leftoversOf } from "./garbage.ts";
import { ManagedBranch, PREVIOUS_PREFIX, RECORDS, SCRATCH_PREFIX, type BranchRecord } from "./managed-branch.ts";
import { collectSnapshots } from "./snapshots.ts";
import { finishSwap } from "./swap.ts";
import { surplusTemplates } from "./templates.ts";

const ABANDONED_MS = 3 * 86_400_000;

/** Work of which a server does one piece at a time, under the lock of this name. So it needs the space of only one. */
const CHORES = ["verify", "spare"] as const;

type Chore = (typeof CHORES)[number];

/** Gives `work` a branch to provision. No real one can have its name, so its scratch name is free. */
export function doChore<T>(server: Server, chore: Chore, work: (branch: ManagedBranch) => Promise<T>): Promise<T> {
  return server.withLock(chore, async () => work(await ManagedBranch.load(server, `::${chore}/${server.key}`)));
}

/** Gives the branches that Gel will not let go of. */
export async function collectGarbage(server: Server): Promise<string[]> {
  // Whatever else fails, a Snapshot's withdrawn copy must go.
  await collectLeftovers(server).finally(() => collectSnapshots(server));
  return (await server.branches((name) => isHeld(server, name))).map(({ name }) => name);
}

async function collectLeftovers(server: Server): Promise<void> {
  for (const { lock, ...template } of await surplusTemplates(server)) {
    if (!server.isLocked(lock)) await server.withLock(lock, () => collect(server, template));
  }
  const names = (await server.branches()).map(({ name }) => name);
  await collect(server, { prefixes: names.filter(isAbandonedUpload) });

  const leftovers = names.filter((name) => name.startsWith(SCRATCH_PREFIX) || name.startsWith(PREVIOUS_PREFIX));
  for (const chore of leftovers.length > 0 ? CHORES : []) {
    if (!server.isLocked(chore)) await doChore(server, chore, (branch) => collect(server, leftoversOf(branch)));
  }
  for (const branch of await orphansWith(server, leftovers)) {
    await finishSwap(branch);
    await collect(server, leftoversOf(branch));
  }
}

/** An import's name has the time at which it began. */
function isAbandonedUpload(name: string): boolean {
  const prefix = [UPLOAD_PREFIX, IMPORT_PREFIX].find((candidate) => name.startsWith(candidate));
  return prefix !== undefined && Date.now() - parseInt(name.slice(prefix.length)) > ABANDONED_MS;
}

/** This Instance's branches whose Branch has been deleted. An external server may also be managed from elsewhere. */
async function orphansWith(server: Server, leftovers: string[]): Promise<ManagedBranch[]> {
  if (leftovers.length === 0) return [];
  const records = [...(await server.state.entries<BranchRecord>(RECORDS))];
  return records
    .map(([name, entry]) => new ManagedBranch(server, name, entry))
    .filter(({ record: { owner } }) => `${owner.namespace}/${owner.instance}` === server.key)
    .filter(({ scratch, previous }) => leftovers.some((name) => name.startsWith(scratch) || name.startsWith(previous)))
    .filter((branch) => !branch.owner());
}
