// A Backup that has come back without its status gets that from its dump's manifest, and needs no server for it.
import {
  BRANCHES,
  downloadJobName,
  folderOf,
  gelBranchName,
  locationOf,
  REQUESTS,
  type Backup,
  type BackupStatus,
} from "../../../crds/index.ts";
import { recordOf } from "../../backups/record.ts";
import { destinationFor, openDestination } from "../../jobs/destination.ts";
import { instanceOrDefault } from "../../jobs/pods.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { runJob } from "../../jobs/worker-job.ts";
import { Stalled, Waiting, type NotReady, type Scope, type Task } from "../../runtime/index.ts";
import type { BackupScope } from "../../runtime/reconcile-scope.ts";
import { describeDump } from "./dump.ts";

/** A restored namespace brings all its Backups back at once. */
const JOBS_AT_ONCE = 2;

interface Search {
  inputs: unknown;
  /** Where it looks. */
  location: string;
  /** Gives the status that the Backup had, if its dump is there. */
  run: (task: Task) => Promise<BackupStatus | undefined>;
}

export async function startFinding(scope: BackupScope): Promise<NotReady> {
  const search = await prepareSearch(scope);
  return scope.task.start({
    reason: "Checking",
    message: "This Backup has come back without its status. Looking for its dump.",
    inputs: search.inputs,
    run: async (task) => {
      const found = await search.run(task);
      if (found) return found;
      const way = "No other is taken under its name. Put the files back, or delete this object.";
      throw new Stalled("BackupLost", `The dump that this Backup stood for is not at ${search.location}. ${way}`);
    },
  });
}

export async function prepareSearch(scope: Scope<Backup>): Promise<Search> {
  const { object } = scope;
  const record = recordOf(object);
  const subject = subjectOf(scope);
  const instance = instanceOrDefault(scope, subject.instance);
  const destination = destinationFor(record?.destination ?? object.spec.destination, instance);
  const { place, serviceAccountName } = await openDestination(scope, destination);
  const folder = folderOf(scope.namespace, subject.instance, subject.name);
  const request = { place, backup: scope.name, ...(record?.path === undefined ? { folder } : { path: record.path }) };

  const run = async (task: Task): Promise<BackupStatus | undefined> => {
    const worker = { action: "find" as const, request, instance, serviceAccountName, task, identity: destination };
    const { found } = await scope.context.locks
      .run(`find/${scope.namespace}`, () => runJob(scope, worker), JOBS_AT_ONCE)
      .catch((error: unknown) => {
        throw error instanceof JobFailed ? new Stalled("StorageFailed", `The Job failed: ${error.message}.`) : error;
      });
    if (!found || found.sha256 !== (record?.sha256 ?? found.sha256)) return undefined;
    // The download was asked of the earlier object.
    const token = scope.request(REQUESTS.download);
    return {
      ...subject,
      ...describeDump(object, instance, destination, found),
      ...(record?.sha256 !== undefined && { verification: record.verification }),
      downloadJob: token && downloadJobName(object, token),
    };
  };
  return { inputs: request, location: locationOf(destination, record?.path ?? folder), run };
}

function subjectOf({ object, reader }: Scope<Backup>): { instance: string; name: string } {
  const { instance, name } = { ...object.spec, ...recordOf(object) };
  if (instance !== undefined && name !== undefined) return { instance, name };
  const { branch: wanted = "" } = object.spec;
  const branch = reader.get(BRANCHES, wanted);
  if (branch) return { instance: branch.spec.instance, name: gelBranchName(branch) };
  throw new Waiting("BranchNotFound", `Branch ${wanted}, which says where this Backup's dump is, does not exist.`);
}
