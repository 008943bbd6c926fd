import { REQUESTS } from "../../../crds/constants/labels.ts";
import { folderOf, locationOf } from "../../../crds/helpers/backup-names.ts";
import { shortHash } from "../../../crds/helpers/names.ts";
import { isRestore } from "../../../crds/helpers/sources.ts";
import { BRANCHES, type Branch } from "../../../crds/schemas/branch.ts";
import type { Destination } from "../../../crds/schemas/destination.ts";
import { explain } from "../../../lib/gel/errors.ts";
import { readRevisions } from "../../../lib/gel/migrations/applied.ts";
import { INITIAL } from "../../../lib/gel/migrations/migration.ts";
import { openStorage } from "../../jobs/destination.ts";
import { JobFailed, runJob } from "../../jobs/worker-job.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import { topics } from "../../runtime/dependencies.ts";
import { Stalled } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import { Superseded } from "../../runtime/tasks.ts";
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
export async function warnIfBackupsExist(pass: Pass<Branch>, branch: ManagedBranch): Promise<void> {
  const { spec, metadata } = pass.object;
  const destination = branch.server.access.instance.spec.backups?.destination;
  const until = Date.parse(metadata.creationTimestamp ?? "") + NEW_MS;
  const { id, resetAt } = branch.record;
  if (!spec.protected || !destination || id === undefined || resetAt !== undefined || Date.now() > until) return;
  if (isRestore(spec.from) || spec.from?.data) return;
  try {
    const { value: finding } = await branch.server.state.entry<Finding>(FINDINGS + branch.name);
    if (finding?.id !== id) {
      if (await startedEmpty(pass, branch)) await search(pass, branch, id, destination);
    } else if (finding.path !== undefined) {
      const found = `backups of an earlier branch of that name exist, the newest at ${locationOf(destination, finding.path)}`;
      const way = `If this one should have that data, unset spec.protected and run: gelctl backup restore --path ${finding.path} --branch ${pass.name} --keep-secrets`;
      pass.warnings.push(`Branch ${branch.name} started empty, but ${found}. ${way}`);
      pass.lookAgainAt(until);
    }
  } catch (error) {
    const problem = `The destination was not searched for earlier backups of branch ${branch.name}.`;
    if (error instanceof Stalled) pass.warnings.push(`${problem} ${error.message}`);
    else pass.log.warn({ error: explain(error) }, problem);
  }
}

/** A new server's `main` is adopted, and not made. */
async function startedEmpty(pass: Pass<Branch>, branch: ManagedBranch): Promise<boolean> {
  const { createdBy, runs = [] } = branch.record;
  if (createdBy === pass.object.metadata.uid || runs.some(({ from }) => from === INITIAL)) return true;
  return (await readRevisions(await branch.session())).length === 0;
}

async function search(pass: Pass<Branch>, branch: ManagedBranch, id: string, destination: Destination): Promise<void> {
  const { tasks, caches, dependencies } = pass.context;
  const { spec, metadata } = pass.object;
  const { place, serviceAccountName } = await openStorage(pass, destination);
  const request = { place, folder: folderOf(pass.namespace, spec.instance, branch.name), lineage: id };
  const order = { action: "search" as const, request, instance: branch.server.access.instance, serviceAccountName };
  const check = (): void => {
    if (caches.branches.get(metadata)?.metadata.uid !== metadata.uid) throw new Superseded();
  };
  const taskKey = `${pass.taskKey}/${FINDINGS}`;
  const topic = topics.taskOf(BRANCHES, metadata);
  pass.dependOn(topic);
  const hold =
    tasks.progress(taskKey)?.hold ??
    tasks.start(taskKey, {
      reason: "Checking",
      message: "Looking for earlier backups.",
      server: "",
      inputs: shortHash([metadata.uid, request, pass.request(REQUESTS.reconcile)]),
      onChange: () => dependencies.changed(topic),
      work: async ({ signal }) => {
        const found = await runJob(pass, order, { signal, identity: id, taskKey, check }).catch((error: unknown) => {
          throw error instanceof JobFailed ? new Stalled("StorageFailed", `The Job failed: ${error.message}.`) : error;
        });
        using own = branch.server.fork(signal);
        await (await own.state.entry<Finding>(FINDINGS + branch.name)).save({ id, ...found });
      },
    });
  if (hold instanceof Stalled) throw hold;
}
