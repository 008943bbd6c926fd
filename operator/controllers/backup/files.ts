import { REQUESTS } from "../../../crds/constants/labels.ts";
import { downloadJobName } from "../../../crds/helpers/backup-names.ts";
import type { Backup } from "../../../crds/schemas/backup.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { explain } from "../../../lib/gel/errors.ts";
import { hasStatus } from "../../../lib/kube/errors.ts";
import { containerIn, JOBS } from "../../../lib/kube/kinds.ts";
import { podsOfJob } from "../../backend/pods.ts";
import { openStorage } from "../../jobs/destination.ts";
import { diagnoseJob, hasStarted } from "../../jobs/diagnose-job.ts";
import { START_MS } from "../../jobs/supervise.ts";
import { endJobs, jobsOf, launchJob, runJob } from "../../jobs/worker-job.ts";
import { DOWNLOAD_KEPT_SECONDS, type Order } from "../../jobs/worker-spec.ts";
import { NotReady, Stalled, Waiting } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import { isRemoving, startTask, takeOutcome } from "./task.ts";

/** No watch of a Backup tells of its download's pod. */
const LOOK_MS = 3000;

export async function serveDownloadIfAsked(pass: Pass<Backup>): Promise<void> {
  await deleteSpentDownloads(pass);
  await pass.defer(() => awaitDownloads(pass));
  const token = pass.request(REQUESTS.download);
  const name = token && downloadJobName(pass.object, token);
  if (!name || name === pass.status.downloadJob) return;
  const order = await orderFor(pass, "download");
  await launchJob(pass, { ...order, request: { ...order.request, bytes: pass.status.bytes } }, name);
  pass.status.downloadJob = name;
  pass.lookAgainAt(Date.now() + LOOK_MS);
}

/** Says why a download's pod does not start, until nobody can be waiting for it any more. */
async function awaitDownloads(pass: Pass<Backup>): Promise<void> {
  for (const job of jobsOf(pass, "download")) {
    const [pod] = podsOfJob(pass, job);
    if (hasStarted(pod)) continue;
    pass.lookAgainAt(Date.now() + LOOK_MS);
    if (Date.now() - Date.parse(job.metadata.creationTimestamp ?? "") > START_MS) {
      await pass.context.kube.delete(JOBS, job.metadata);
      continue;
    }
    const trouble = await diagnoseJob(pass.context.kube, job, pod, "Unschedulable");
    if (trouble)
      throw new Waiting(trouble.reason, `The backup is complete, but its download waits. ${trouble.message}`);
  }
}

/** An injected sidecar keeps the Job from ever finishing, and so from being collected. */
async function deleteSpentDownloads(pass: Pass<Backup>): Promise<void> {
  for (const job of jobsOf(pass, "download")) {
    const ended = containerIn(podsOfJob(pass, job)[0], "download")?.state?.terminated?.finishedAt;
    const due = (ended === undefined ? Date.now() : Date.parse(ended)) + DOWNLOAD_KEPT_SECONDS * 1000;
    if (due > Date.now()) pass.lookAgainAt(due);
    else await pass.context.kube.delete(JOBS, job.metadata);
  }
}

/** For `deletionPolicy: Delete`. */
export async function deleteFiles(pass: Pass<Backup>): Promise<void> {
  const running = pass.runningTask();
  if (running && isRemoving(pass)) throw running;
  if (running) {
    pass.context.tasks.cancel(pass.taskKey);
    throw new Waiting("Deleting", "Waiting for the running work to stop.");
  }
  const { path, sha256 } = pass.status;
  if (path === undefined || takeOutcome(pass)?.removed) return;

  const keep = (error: unknown): Promise<void> =>
    pass.event("Warning", "Retained", `The files at ${path} were not deleted: ${explain(error)}`);
  // The keys or the volume are gone, as they are when the namespace is being deleted.
  const order = await orderFor(pass, "remove").catch((error: unknown) => {
    if (!(error instanceof Stalled)) throw error;
    return keep(error);
  });
  if (!order) return;
  throw startTask(pass, {
    reason: "Deleting",
    message: "Deleting the files.",
    inputs: order.request,
    run: async ({ signal }) => {
      try {
        await endJobs(pass, "backup", signal);
        await runJob(pass, order, { signal, identity: path });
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
      return { removed: true };
    },
  });
}

async function orderFor<A extends "remove" | "download">(pass: Pass<Backup>, action: A): Promise<Order<A>> {
  const { destination = {}, path = "", instance: name = "" } = pass.status;
  const { place, serviceAccountName } = await openStorage(pass, destination);
  // A Backup outlives its Instance.
  const standIn: Instance = { metadata: { name, namespace: pass.namespace }, spec: { replicas: 1 } };
  const instance = pass.context.caches.instances.get(standIn.metadata) ?? standIn;
  return { action, request: { place, path }, instance, serviceAccountName };
}
