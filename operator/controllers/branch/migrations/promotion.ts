import { gelBranchName } from "../../../../crds/helpers/names.ts";
import type { Branch } from "../../../../crds/schemas/branch.ts";
import { explain } from "../../../../lib/gel/errors.ts";
import { readMigrations } from "../../../../lib/gel/migrations/applied.ts";
import type { History } from "../../../../lib/gel/migrations/history.ts";
import { InvalidMigrations, type Migration } from "../../../../lib/gel/migrations/migration.ts";
import type { Revision } from "../../../../lib/gel/migrations/plan.ts";
import { isReady } from "../../../../lib/kube/conditions.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled, Waiting } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import { reachServer } from "../../../server/reach.ts";
import { promotionChain, promotionSource, sourceNotReady } from "../source-branches.ts";
import { loadHistory } from "./config-maps.ts";

/** The migrations that the followed Branch has really applied, read from its own history. */
export async function loadPromoted(pass: Pass<Branch>, branch: ManagedBranch): Promise<History> {
  const { branch: name = "", namespace = pass.namespace } = pass.object.spec.migrations?.promoteFrom ?? {};
  const source = promotionSource(pass, pass.object);
  if (!source && namespace !== pass.namespace) {
    // One message for both, so that it does not tell what exists elsewhere.
    const problem = `does not exist, or does not list ${pass.namespace} in spec.allowPromotionTo`;
    throw new Stalled("PromotionNotAllowed", `Branch ${name} in namespace ${namespace} ${problem}.`);
  }
  const chain = promotionChain(pass);

  if (!source || !isReady(source)) {
    const reached = await pinnedHistory(pass, branch);
    if (reached) return { migrations: reached, fixups: [] };
    throw sourceNotReady(pass, name, source);
  }
  const migrations = await readFrom(pass, source, async () => {
    using server = await reachServer(pass, source);
    return await readMigrations(await server.on(gelBranchName(source)), `Branch ${name}`);
  });
  // A squash takes the pin out of the source's history. The fixup waits until the pin moves.
  const pin = pass.object.spec.migrations?.toRevision ?? "";
  const reached = migrations.some(({ id }) => id.startsWith(pin)) ? undefined : await pinnedHistory(pass, branch);
  if (reached) return { migrations: reached, fixups: [] };

  const files = await filesAtHead(pass, chain);
  refuseUnreviewed(pass, migrations, files);
  return { migrations, fixups: files?.fixups ?? [] };
}

/** DDL run by hand and development mode also make revisions. Those are promoted only once they are in a file. */
function refuseUnreviewed(pass: Pass<Branch>, migrations: (Migration & Revision)[], files: History | undefined): void {
  const pin = pass.object.spec.migrations?.toRevision;
  const end = pin === undefined ? -1 : migrations.findIndex(({ id }) => id.startsWith(pin));
  const unreviewed = (end < 0 ? migrations : migrations.slice(0, end + 1)).find(
    ({ id, generatedBy }) => generatedBy && !files?.migrations.some((file) => file.id === id),
  );
  if (!unreviewed) return;
  const way = "Add it to the source's files (gelctl migration extract), or set toRevision to an earlier one.";
  throw new Stalled("InvalidMigrations", `${unreviewed.origin}: it was made by hand or in development mode. ${way}`);
}

/** A follower that is already at its pin needs nothing from its source, and stays Ready while that is not. */
async function pinnedHistory(pass: Pass<Branch>, branch: ManagedBranch): Promise<Migration[] | undefined> {
  const pin = pass.object.spec.migrations?.toRevision;
  if (pin === undefined || (await branch.currentId()) === undefined) return undefined;
  const own = await readFrom(pass, pass.object, async () =>
    readMigrations(await branch.session(), `Branch ${pass.name}`),
  );
  return own.some(({ id }) => id.startsWith(pin)) ? own : undefined;
}

/** Another namespace has allowed its migrations to be read, but not what is wrong with its servers and objects. */
async function readFrom<T>(pass: Pass<Branch>, owner: Branch, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof InvalidMigrations) throw new Stalled("InvalidMigrations", error.message);
    if (owner.metadata.namespace === pass.namespace) throw error;
    pass.within(owner.metadata.namespace).log.info({ error: explain(error) }, "cannot read a follower's source");
    const source = pass.object.spec.migrations?.promoteFrom?.branch ?? "";
    throw new Waiting("SourceNotReady", `Branch ${source}, the source, cannot be read just now.`);
  }
}

/** A database keeps no fixups, so they come from the files at the head of the chain. */
async function filesAtHead(pass: Pass<Branch>, chain: Branch[]): Promise<History | undefined> {
  const head = chain.at(-1);
  const configMaps = head?.spec.migrations?.configMaps;
  if (!configMaps || !isReady(head)) return undefined;
  return readFrom(pass, head, () => loadHistory(pass.within(head.metadata.namespace), configMaps));
}
