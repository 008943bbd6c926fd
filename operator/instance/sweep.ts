import type { Instance } from "../../crds/instance.ts";
import { listBranches } from "../../lib/gel/branches.ts";
import { sweepUploads } from "../backup/upload.ts";
import { sweepVerification } from "../backup/verify.ts";
import { ManagedBranch, RECORDS, RETIRED_PREFIX, SCRATCH_PREFIX, type BranchRecord } from "../branch/managed.ts";
import { dropLeftovers, finishSwap } from "../branch/swap.ts";
import { evictTemplates } from "../branch/templates.ts";
import type { Pass } from "../runtime/pass.ts";
import { isHeld } from "../server/scratch.ts";
import type { Server } from "../server/server.ts";

/** A Branch clears its own scratch work. This does it for those whose object was deleted in the middle of some. */
export async function sweepLeftovers(pass: Pass<Instance>, server: Server): Promise<void> {
  await evictTemplates(server);
  const names = (await listBranches(await server.home())).map(({ name }) => name);
  await sweepUploads(server, names);
  const hasScratch = names.some((name) => name.startsWith(SCRATCH_PREFIX) || name.startsWith(RETIRED_PREFIX));
  if (hasScratch) await sweepVerification(server);
  for (const name of names.filter((one) => isHeld(server, one))) {
    const way = `Its open transaction keeps Postgres from vacuuming, so restart the server soon: gelctl instance restart ${pass.name}`;
    pass.warnings.push(`Gel still holds branch ${name}, from work that was killed. ${way}`);
  }
  if (!hasScratch) return;

  for (const [name, entry] of await server.ledger.entries<BranchRecord>(RECORDS)) {
    const branch = new ManagedBranch(server, name, entry);
    const hasLeftovers = names.some((one) => one.startsWith(branch.scratch) || one.startsWith(branch.retired));
    // An external server may also be managed from elsewhere.
    const { namespace, instance } = branch.record.owner;
    if (!hasLeftovers || namespace !== pass.namespace || instance !== pass.name || branch.owner(pass.context)) continue;
    await finishSwap(branch);
    await dropLeftovers(branch, { keepRetired: false });
  }
}
