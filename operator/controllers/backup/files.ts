import { downloadJobName, REQUESTS, type Backup, type BackupStatus } from "../../../crds/index.ts";
import { explain } from "../../../lib/gel/errors.ts";
import { containerIn, hasStatus, JOBS } from "../../../lib/kube/index.ts";
import { hasComeBack } from "../../backups/record.ts";
import { openDestination } from "../../jobs/destination.ts";
import { diagnoseJob, hasStarted } from "../../jobs/diagnose.ts";
import { POD_POLL_MS } from "../../jobs/helper-job.ts";
import { instanceOrDefault, podsOfJob } from "../../jobs/pods.ts";
import { START_MS } from "../../jobs/supervise.ts";
import { endJobs, jobsOf, runJob, startJob } from "../../jobs/worker-job.ts";
import { DOWNLOAD_KEPT_SECONDS, type WorkerSpec } from "../../jobs/worker-spec.ts";
import { NotReady, Stalled, Waiting, type Scope } from "../../runtime/index.ts";
import type { BackupScope } from "../../runtime/reconcile-scope.ts";
import { prepareSearch } from "./find.ts";

export async function serveDownloadIfAsked(scope: BackupScope, known: BackupStatus): Promise<void> {
  await deleteSpentDownloads(scope);
  await scope.status.attempt(() => awaitDownloads(scope));
  const token = scope.request(REQUESTS.download);
  const name = token && downloadJobName(scope.object, token);
  if (!name || name === known.downloadJob) return;
  const worker = await workerFor(scope, "download", known);
  await startJob(scope, { ...worker, request: { ...worker.request, bytes: known.bytes } }, name);
  scope.status.set({ downloadJob: name });
  scope.status.requeueAt(Date.now() + POD_POLL_MS);
}

/** Says why a download's pod does not start, until nobody can be waiting for it any more. */
async function awaitDownloads(scope: BackupScope): Promise<void> {
  for (const job of jobsOf(scope, "download")) {
    const [pod] = podsOfJob(scope, job);
    if (hasStarted(pod)) continue;
    scope.status.requeueAt(Date.now() + POD_POLL_MS);
    if (Date.now() - Date.parse(job.metadata.creationTimestamp ?? "") > START_MS) {
      await scope.applier.delete(JOBS, job.metadata);
      continue;
    }
    const trouble = await diagnoseJob(scope.context.kube, job, pod, "Unschedulable");
    if (trouble)
      throw new Waiting(trouble.reason, `The backup is complete, but its download waits. ${trouble.message}`);
  }
}

/** An injected sidecar keeps the Job from ever finishing, and so from being collected. */
async function deleteSpentDownloads(scope: BackupScope): Promise<void> {
  for (const job of jobsOf(scope, "download")) {
    const ended = containerIn(podsOfJob(scope, job)[0], "download")?.state?.terminated?.finishedAt;
    const due = (ended === undefined ? Date.now() : Date.parse(ended)) + DOWNLOAD_KEPT_SECONDS * 1000;
    if (due > Date.now()) scope.status.requeueAt(due);
    else await scope.applier.delete(JOBS, job.metadata);
  }
}

/** The `path` that the task gives back when it has deleted the files. */
const REMOVED = "";

/** For `deletionPolicy: Delete`. */
export async function deleteFiles(scope: BackupScope): Promise<void> {
  const running = scope.task.running();
  if (running && scope.task.isRunningFor("Deleting")) throw running;
  scope.task.awaitStopped();
  const known = { ...scope.object.status, ...scope.task.news() };
  const { path, sha256 } = known;
  if (path === REMOVED) return;
  if (hasComeBack({ ...scope.object, status: known })) return findBeforeDeleting(scope);
  if (path === undefined) return;
  scope.status.set(known);

  const keep = (error: unknown): Promise<void> =>
    scope.event("Warning", "Retained", `The files at ${path} were not deleted: ${explain(error)}`);
  // A Backup that was restored into another namespace shares its files with the original.
  if (!path.startsWith(`${scope.namespace}/`)) return keep(new Error("they are another namespace's."));
  // The keys or the volume are gone, as they are when the namespace is being deleted.
  const worker = await workerFor(scope, "remove", known).catch((error: unknown) => {
    if (!(error instanceof Stalled)) throw error;
    return keep(error);
  });
  if (!worker) return;
  throw scope.task.start({
    reason: "Deleting",
    message: "Deleting the files.",
    inputs: worker.request,
    run: async (task) => {
      const { signal } = task;
      try {
        await endJobs(scope, "backup", signal);
        await runJob(scope, { ...worker, task, identity: path });
      } catch (error) {
        // One that never completed most likely has no files, and a destination that will never work.
        const givesUp =
          (sha256 === undefined && error instanceof NotReady) ||
          (hasStatus(error, 403) && /being terminated/.test(error.message));
        const way = "To keep the files and finish now, set spec.deletionPolicy to Retain.";
        const reason = error instanceof NotReady ? error.reason : "StorageFailed";
        if (signal.aborted || !givesUp) throw new Stalled(reason, `${explain(error)} ${way}`);
        await keep(error);
      }
      return { path: REMOVED };
    },
  });
}

/** Files are deleted only once their manifest has shown that they are this Backup's. */
async function findBeforeDeleting(scope: BackupScope): Promise<void> {
  const keep = async (error: unknown): Promise<undefined> => {
    if (!(error instanceof NotReady) && !hasStatus(error, 403)) throw error;
    await scope.event("Warning", "Retained", `The files were not looked for, and not deleted: ${explain(error)}`);
  };
  const search = await prepareSearch(scope).catch(keep);
  if (!search) return;
  throw scope.task.start({
    reason: "Deleting",
    message: "Looking for the files.",
    inputs: search.inputs,
    run: async (task) => (await search.run(task).catch(keep)) ?? { path: REMOVED },
  });
}

async function workerFor<A extends "remove" | "download">(
  scope: Scope<Backup>,
  action: A,
  known: BackupStatus,
): Promise<WorkerSpec<A>> {
  const { destination = {}, path = "", instance = "" } = known;
  const { place, serviceAccountName } = await openDestination(scope, destination);
  return { action, request: { place, path }, instance: instanceOrDefault(scope, instance), serviceAccountName };
}
