import { isComplete } from "../../../crds/helpers/backup-status.ts";
import type { Backup } from "../../../crds/schemas/backup.ts";
import { formatBytes } from "../../../lib/kube/quantity.ts";
import type { Reconciler } from "../../runtime/controller.ts";
import type { Pass } from "../../runtime/scope.ts";
import { deleteFiles, serveDownloadIfAsked } from "./files.ts";
import { startBackup } from "./take.ts";
import { forgetOutcome, takeOutcome } from "./task.ts";
import { verifyIfDue } from "./verify.ts";

export const backupReconciler: Reconciler<Backup> = {
  cacheOf: (caches) => caches.backups,
  serverOf: ({ spec, status }) => status?.instance ?? spec.instance ?? "",
  reconcile: reconcileBackup,
  needsCleanup: ({ spec }) => spec.deletionPolicy === "Delete",
  cleanUp: deleteFiles,
  forget: forgetOutcome,
};

async function reconcileBackup(pass: Pass<Backup>): Promise<string> {
  const running = pass.runningTask();
  Object.assign(pass.status, takeOutcome(pass));
  if (!isComplete(pass)) throw running ?? (await startBackup(pass));

  await pass.defer(() => serveDownloadIfAsked(pass));
  if (running) throw running;
  await verifyIfDue(pass);

  const { name = "", bytes = 0, location = "", verification } = pass.status;
  return `Branch ${name} is backed up${verification ? " and verified" : ""}: ${formatBytes(bytes)} at ${location}`;
}
