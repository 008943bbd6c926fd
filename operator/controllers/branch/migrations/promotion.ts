import { gelBranchName, type Branch } from "../../../../crds/index.ts";
import { explain } from "../../../../lib/gel/errors.ts";
import { readMigrations } from "../../../../lib/gel/migrations/applied.ts";
import type { History } from "../../../../lib/gel/migrations/history.ts";
import { InvalidMigrations, type Migration } from "../../../../lib/gel/migrations/migration.ts";
import type { Revision } from "../../../../lib/gel/migrations/plan.ts";
import { isReady } from "../../../../lib/kube/index.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled, Waiting, type Scope } from "../../../runtime/index.ts";
import { reachServer } from "../../../server/reach.ts";
import { promotionChain, promotionSource, sourceNotReady } from "../source-branches.ts";
import { loadHistory } from "./config-maps.ts";

/** The migrations that the followed Branch has really applied, read from its own history. */
export async function loadPromoted(scope: Scope<Branch>, branch: ManagedBranch): Promise<History> {
  const { branch: name = "", namespace = scope.namespace } = scope.object.spec.migrations?.promoteFrom ?? {};
  const source = promotionSource(scope, scope.object);
  if (!source && namespace !== scope.namespace) {
    // One message for both, so that it does not tell what exists elsewhere.
    const problem = `does not exist, or does not list ${scope.namespace} in spec.allowPromotionTo`;
    throw new Stalled("PromotionNotAllowed", `Branch ${name} in namespace ${namespace} ${problem}.`);
  }
  const chain = promotionChain(scope);

  if (!source || !isReady(source)) {
    const reached = await pinnedHistory(scope, branch);
    if (reached) return { migrations: reached, fixups: [] };
    throw sourceNotReady(scope, name, source);
  }
  const migrations = await readFrom(scope, source, async () => {
    using server = await reachServer(scope, source.spec.instance, source.metadata.namespace);
    return await readMigrations(await server.on(gelBranchName(source)), `Branch ${name}`);
  });
  // A squash takes the pin out of the source's history. The fixup waits until the pin moves.
  const pin = scope.object.spec.migrations?.toRevision ?? "";
  const reached = migrations.some(({ id }) => id.startsWith(pin)) ? undefined : await pinnedHistory(scope, branch);
  if (reached) return { migrations: reached, fixups: [] };

  const files = await filesAtHead(scope, chain);
  refuseUnreviewed(scope, migrations, files);
  return { migrations, fixups: files?.fixups ?? [] };
}

/** DDL run by hand and development mode also make revisions. Those are promoted only once they are in a file. */
function refuseUnreviewed(
  scope: Scope<Branch>,
  migrations: (Migration & Revision)[],
  files: History | undefined,
): void {
  const pin = scope.object.spec.migrations?.toRevision;
  const end = pin === undefined ? -1 : migrations.findIndex(({ id }) => id.startsWith(pin));
  const unreviewed = (end < 0 ? migrations : migrations.slice(0, end + 1)).find(
    ({ id, generatedBy }) => generatedBy && !files?.migrations.some((file) => file.id === id),
  );
  if (!unreviewed) return;
  const way = "Add it to the source's files (gelctl migration extract), or set toRevision to an earlier one.";
  throw new Stalled("InvalidMigrations", `${unreviewed.origin}: it was made by hand or in development mode. ${way}`);
}

/** A follower that is already at its pin needs nothing from its source, and stays Ready while that is not. */
async function pinnedHistory(scope: Scope<Branch>, branch: ManagedBranch): Promise<Migration[] | undefined> {
  const pin = scope.object.spec.migrations?.toRevision;
  if (pin === undefined || (await branch.currentId()) === undefined) return undefined;
  const own = await readFrom(scope, scope.object, async () =>
    readMigrations(await branch.session(), `Branch ${scope.name}`),
  );
  // What it has beyond the pin may never have been in the source.
  const end = own.findLastIndex(({ id }) => id.startsWith(pin)) + 1;
  return end > 0 ? own.slice(0, end) : undefined;
}

/** Another namespace has allowed its migrations to be read, but not what is wrong with its servers and objects. */
async function readFrom<T>(scope: Scope<Branch>, owner: Branch, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof InvalidMigrations) throw new Stalled("InvalidMigrations", error.message);
    if (owner.metadata.namespace === scope.namespace) throw error;
    scope.log.info({ error: explain(error) }, "cannot read a follower's source");
    const source = scope.object.spec.migrations?.promoteFrom?.branch ?? "";
    throw new Waiting("SourceNotReady", `Branch ${source}, the source, cannot be read just now.`);
  }
}

/** A database keeps no fixups, so they come from the files at the head of the chain. */
async function filesAtHead(scope: Scope<Branch>, chain: Branch[]): Promise<History | undefined> {
  const head = chain.at(-1);
  const configMaps = head?.spec.migrations?.configMaps;
  if (!configMaps || !isReady(head)) return undefined;
  return readFrom(scope, head, () => loadHistory(scope.reader.within(head.metadata.namespace), configMaps));
}
