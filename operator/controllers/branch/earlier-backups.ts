// After a lost cluster, Git brings a Branch back as a new one, and only the destination knows that it had data.
import {
  asksToExpire,
  BACKUPS,
  compactTime,
  folderOf,
  locationOf,
  REQUESTS,
  shortHash,
  timeInDumpPath,
  type Branch,
  type Destination,
} from "../../../crds/index.ts";
import { openDestination } from "../../jobs/destination.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { runJob } from "../../jobs/worker-job.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import { NotReady, Stalled, Waiting, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { workOn } from "./task.ts";

/** For a branch that is about to start. Returns once it is known that the destination has no newer data of its name. */
export async function refuseIfBackupsAreNewer(scope: BranchScope, branch: ManagedBranch): Promise<void> {
  const { object } = scope;
  const destination = branch.server.access.instance.spec.backups?.destination;
  // An upload is made by the command that creates the Branch, so nobody has left it in Git.
  if (!destination || asksToExpire(object) || object.spec.from?.upload !== undefined) return;

  const inputs = shortHash([object.metadata.uid, destination, scope.request(REQUESTS.reconcile)]);
  if (branch.record.search?.inputs !== inputs) throw await startSearch(scope, branch, destination, inputs);
  const { path } = branch.record.search;
  if (path === undefined || timeOfOrigin(scope) >= timeInDumpPath(path)) return;

  const { from } = object.spec;
  const start = from && !from.empty ? "from spec.from" : "empty";
  throw new Stalled(
    "BranchLost",
    `Branch ${branch.name} would start ${start}, but has a newer backup at ${locationOf(destination, path)}. ` +
      `To restore that, run gelctl backup restore --path ${path} --branch ${scope.name}. ` +
      `To start ${start} all the same, run gelctl branch reset ${scope.name}.`,
  );
}

/** Empty for an origin that is no restore, or whose time is not known. */
function timeOfOrigin({ object, reader }: Scope<Branch>): string {
  const { time, dump, backup } = object.spec.from ?? {};
  if (time !== undefined) return compactTime(new Date(time));
  return timeInDumpPath(dump?.path ?? (backup && reader.get(BACKUPS, backup)?.status?.path) ?? "");
}

async function startSearch(
  scope: BranchScope,
  branch: ManagedBranch,
  destination: Destination,
  inputs: string,
): Promise<NotReady> {
  const explained = (error: unknown): never => {
    if (error instanceof JobFailed)
      throw new Waiting("Retrying", `The search for backups was cut off: ${error.message}.`);
    if (!(error instanceof Stalled)) throw error;
    const problem = `Branch ${branch.name} is new, and the destination cannot be searched for backups of it.`;
    const way = `To start without looking, run gelctl branch reset ${scope.name}.`;
    throw new Stalled(error.reason, `${problem} ${error.message.replace(/\.?$/, ".")} ${way}`);
  };
  const { instance } = branch.server.access;
  const { place, serviceAccountName } = await openDestination(scope, destination).catch(explained);
  const request = { place, folder: folderOf(scope.namespace, instance.metadata.name, branch.name) };
  return scope.task.start(
    workOn(branch, {
      reason: "Checking",
      message: `Looking for earlier backups of branch ${branch.name}.`,
      goal: shortHash([inputs, request]),
      needsNoMigrations: true,
      run: async (task) => {
        const worker = { action: "search" as const, request, instance, serviceAccountName, task, identity: inputs };
        const { path } = await runJob(scope, worker).catch(explained);
        await task.branch.update({ search: { inputs, path } });
      },
    }),
  );
}
