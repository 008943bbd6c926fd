import { folderOf, isRestore, locationOf, type Branch, type Destination } from "../../../crds/index.ts";
import { explain } from "../../../lib/gel/errors.ts";
import { INITIAL } from "../../../lib/gel/migrations/migration.ts";
import { openDestination } from "../../jobs/destination.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { runJob } from "../../jobs/worker-job.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import type { Result } from "../../worker/contract.ts";

/** What the destination held of a branch's predecessors. */
interface Finding extends Result<"search"> {
  /** The id of the branch that started empty. */
  id: string;
}

const FINDINGS = "earlier-backups/";

/** How long a Branch counts as new. */
const NEW_MS = 7 * 86_400_000;

/**
 * After a lost cluster, Git brings a Branch back Ready and empty, and only the destination knows better.
 * A Job looks there beside the Branch's other work. This never throws, and never keeps the Branch from being Ready.
 */
export async function warnIfBackupsExist(scope: BranchScope, branch: ManagedBranch): Promise<void> {
  const { spec, metadata } = scope.object;
  const destination = branch.server.access.instance.spec.backups?.destination;
  const until = Date.parse(metadata.creationTimestamp ?? "") + NEW_MS;
  const { id, resetAt } = branch.record;
  if (!spec.protected || !destination || id === undefined || resetAt !== undefined || Date.now() > until) return;
  if (isRestore(spec.from) || spec.from?.data) return;
  try {
    const { value: finding } = await branch.server.state.entry<Finding>(FINDINGS + branch.name);
    if (finding?.id !== id) {
      if (await startedEmpty(scope, branch)) await search(scope, branch, id, destination);
    } else if (finding.path !== undefined) {
      const found = `backups of an earlier branch of that name exist, the newest at ${locationOf(destination, finding.path)}`;
      const way = `If this one should have that data, unset spec.protected and run: gelctl backup restore --path ${finding.path} --branch ${scope.name} --keep-secrets`;
      scope.status.warn(`Branch ${branch.name} started empty, but ${found}. ${way}`);
      scope.status.requeueAt(until);
    }
  } catch (error) {
    const problem = `The destination was not searched for earlier backups of branch ${branch.name}.`;
    if (error instanceof Stalled) scope.status.warn(`${problem} ${error.message}`);
    else scope.log.warn({ error: explain(error) }, problem);
  }
}

/** A new server's `main` is adopted, and not made. */
async function startedEmpty(scope: Scope<Branch>, branch: ManagedBranch): Promise<boolean> {
  const { createdBy, runs = [] } = branch.record;
  if (createdBy === scope.object.metadata.uid || runs.some(({ from }) => from === INITIAL)) return true;
  return (await branch.revisions()).length === 0;
}

async function search(scope: BranchScope, branch: ManagedBranch, id: string, destination: Destination): Promise<void> {
  const { place, serviceAccountName } = await openDestination(scope, destination);
  const request = { place, folder: folderOf(scope.namespace, scope.object.spec.instance, branch.name), lineage: id };
  const worker = { action: "search" as const, request, instance: branch.server.access.instance, serviceAccountName };
  const slot = scope.task.beside("search");
  const state =
    slot.running() ??
    slot.start({
      reason: "Checking",
      message: "Looking for earlier backups.",
      inputs: request,
      run: async (task) => {
        const found = await runJob(scope, { ...worker, task, identity: id }).catch((error: unknown) => {
          throw error instanceof JobFailed ? new Stalled("StorageFailed", `The Job failed: ${error.message}.`) : error;
        });
        using own = branch.server.fork(task);
        await (await own.state.entry<Finding>(FINDINGS + branch.name)).save({ id, ...found });
      },
    });
  if (state instanceof Stalled) throw state;
}
