import { BACKUPS, isComplete, type Backup, type BackupStatus } from "../../../crds/index.ts";
import { missingKey } from "../../../lib/gel/dump/keys.ts";
import { formatBytes } from "../../../lib/kube/index.ts";
import { hasComeBack } from "../../backups/record.ts";
import { keyringFor } from "../../jobs/backup-keys.ts";
import type { Reconciler } from "../../runtime/controller.ts";
import { Stalled } from "../../runtime/index.ts";
import type { BackupScope } from "../../runtime/reconcile-scope.ts";
import { noteDump } from "./dump.ts";
import { deleteFiles, serveDownloadIfAsked } from "./files.ts";
import { startFinding } from "./find.ts";
import { startBackup } from "./take.ts";
import { verifyIfDue } from "./verify.ts";

export const backupReconciler: Reconciler<Backup> = {
  kind: BACKUPS,
  serverOf: ({ spec, status }) => status?.instance ?? spec.instance ?? "",
  reconcile: reconcileBackup,
  needsCleanup: ({ spec }) => spec.deletionPolicy === "Delete",
  cleanUp: deleteFiles,
};

async function reconcileBackup(scope: BackupScope): Promise<string> {
  const running = scope.task.running();
  const known = { ...scope.object.status, ...scope.task.news() };
  scope.status.set(known);
  if (hasComeBack({ ...scope.object, status: known })) throw running ?? (await startFinding(scope));
  await noteDump(scope, known);
  if (!isComplete({ status: known })) throw running ?? (await startBackup(scope));

  await scope.status.attempt(() => serveDownloadIfAsked(scope, known));
  if (running) throw running;
  await requireKeyOf(scope, known);
  await verifyIfDue(scope, known);

  const { name = "", bytes = 0, location = "", verification } = known;
  return `Branch ${name} is backed up${verification?.result === "Passed" ? " and verified" : ""}: ${formatBytes(bytes)} at ${location}`;
}

/** A backup whose key has left the cluster does not restore, so it is not Ready. */
async function requireKeyOf(scope: BackupScope, known: BackupStatus): Promise<void> {
  if (known.encryptedTo === undefined) return;
  const missing = missingKey(await keyringFor(scope, known), known.encryptedTo);
  if (missing) throw new Stalled("WrongKey", missing.message);
}
