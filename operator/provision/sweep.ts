import { IMPORT_PREFIX, UPLOAD_PREFIX, type Instance } from "../../crds/index.ts";
import type { Scope } from "../runtime/index.ts";
import { dropScratch, isHeld } from "../server/scratch.ts";
import type { Server } from "../server/server.ts";
import { ManagedBranch, PREVIOUS_PREFIX, RECORDS, SCRATCH_PREFIX, type BranchRecord } from "./managed-branch.ts";
import { dropLeftovers, finishSwap } from "./swap.ts";
import { evictTemplates } from "./templates.ts";

const ABANDONED_MS = 3 * 86_400_000;

/** Verifications of backups take turns, so that the volume needs free space for only one. */
export const VERIFYING = "verify";

/**
 * A Branch clears its own scratch work. This does it for those whose object was deleted in the middle of some.
 * Gives a warning for each scratch branch that Gel will not let go of.
 */
export async function sweepLeftovers(scope: Scope<Instance>, server: Server): Promise<string[]> {
  await evictTemplates(server);
  const names = (await server.branches()).map(({ name }) => name);
  await sweepUploads(server, names);
  const hasScratch = names.some((name) => name.startsWith(SCRATCH_PREFIX) || name.startsWith(PREVIOUS_PREFIX));
  if (hasScratch) await sweepVerification(server);
  const way = `Its open transaction keeps Postgres from vacuuming, so restart the server soon: gelctl instance restart ${scope.name}`;
  const held = names.filter((name) => isHeld(server, name));
  const warnings = held.map((name) => `Gel still holds branch ${name}, from work that was killed. ${way}`);
  if (!hasScratch) return warnings;

  for (const [name, entry] of await server.state.entries<BranchRecord>(RECORDS)) {
    const branch = new ManagedBranch(server, name, entry);
    const hasLeftovers = names.some((one) => one.startsWith(branch.scratch) || one.startsWith(branch.previous));
    // An external server may also be managed from elsewhere.
    const { namespace, instance } = branch.record.owner;
    if (!hasLeftovers || namespace !== scope.namespace || instance !== scope.name || branch.owner()) continue;
    await finishSwap(branch);
    await dropLeftovers(branch, { keepPrevious: false });
  }
  return warnings;
}

/** Drops what an import has left that was killed. */
async function sweepUploads(server: Server, branches: string[]): Promise<void> {
  for (const name of branches) {
    const prefix = [UPLOAD_PREFIX, IMPORT_PREFIX].find((candidate) => name.startsWith(candidate));
    if (prefix && Date.now() - parseInt(name.slice(prefix.length)) > ABANDONED_MS) await dropScratch(server, name);
  }
}

/** No branch can have this name, so its scratch name is free. */
export function verifiedBranch(server: Server): Promise<ManagedBranch> {
  return ManagedBranch.load(server, `::${VERIFYING}/${server.key}`);
}

async function sweepVerification(server: Server): Promise<void> {
  if (server.isSemaphoreHeld(VERIFYING)) return;
  await server.withSemaphore(VERIFYING, async () =>
    dropLeftovers(await verifiedBranch(server), { keepPrevious: false }),
  );
}
