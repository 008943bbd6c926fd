import type { Instance } from "../../../crds/schemas/instance.ts";
import { listBranches } from "../../../lib/gel/branches.ts";
import {
  ManagedBranch,
  PREVIOUS_PREFIX,
  RECORDS,
  SCRATCH_PREFIX,
  type BranchRecord,
} from "../../provision/managed-branch.ts";
import { dropLeftovers, finishSwap } from "../../provision/swap.ts";
import { evictTemplates } from "../../provision/templates.ts";
import { sweepUploads } from "../../provision/upload.ts";
import type { Pass } from "../../runtime/scope.ts";
import { isHeld } from "../../server/scratch.ts";
import type { Server } from "../../server/server.ts";
import { sweepVerification } from "../backup/verify.ts";

/** A Branch clears its own scratch work. This does it for those whose object was deleted in the middle of some. */
export async function sweepLeftovers(pass: Pass<Instance>, server: Server): Promise<void> {
  await evictTemplates(server);
  const names = (await listBranches(await server.management())).map(({ name }) => name);
  await sweepUploads(server, names);
  const hasScratch = names.some((name) => name.startsWith(SCRATCH_PREFIX) || name.startsWith(PREVIOUS_PREFIX));
  if (hasScratch) await sweepVerification(server);
  for (const name of names.filter((one) => isHeld(server, one))) {
    const way = `Its open transaction keeps Postgres from vacuuming, so restart the server soon: gelctl instance restart ${pass.name}`;
    pass.warnings.push(`Gel still holds branch ${name}, from work that was killed. ${way}`);
  }
  if (!hasScratch) return;

  for (const [name, entry] of await server.state.entries<BranchRecord>(RECORDS)) {
    const branch = new ManagedBranch(server, name, entry);
    const hasLeftovers = names.some((one) => one.startsWith(branch.scratch) || one.startsWith(branch.previous));
    // An external server may also be managed from elsewhere.
    const { namespace, instance } = branch.record.owner;
    if (!hasLeftovers || namespace !== pass.namespace || instance !== pass.name || branch.owner(pass.context)) continue;
    await finishSwap(branch);
    await dropLeftovers(branch, { keepPrevious: false });
  }
}
