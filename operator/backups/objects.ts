import { BACKUPS, LABELS, type Backup, type BackupSpec } from "../../crds/index.ts";
import { hasStatus, lastHealth, unlessMissing } from "../../lib/kube/index.ts";
import { FINALIZER } from "../runtime/controller.ts";
import type { Scope } from "../runtime/index.ts";
import { hasComeBack, RECORD, type DumpRecord } from "./record.ts";
import type { Trigger } from "./retention.ts";

/** The Backups that the operator has made of an Instance's branches. */
export function backupsOf(scope: Scope, instance: string): Backup[] {
  return scope.reader
    .list(BACKUPS)
    .filter(({ metadata }) => metadata.labels?.[LABELS.instance] === instance && !metadata.deletionTimestamp);
}

/** It has no owner, so that it outlives the Instance. One that already exists is no error. */
export async function createBackup(
  scope: Scope,
  name: string,
  trigger: Trigger,
  spec: BackupSpec & { instance: string },
): Promise<void> {
  const labels = { [LABELS.instance]: spec.instance, [LABELS.trigger]: trigger };
  const record: DumpRecord = { backup: name };
  const metadata = { name, namespace: scope.namespace, labels, annotations: { [RECORD]: JSON.stringify(record) } };
  await scope.applier.create(BACKUPS, { metadata, spec }).catch((error: unknown) => {
    if (!hasStatus(error, 409)) throw error;
  });
}

/** The finalizer comes with the policy, so that the object cannot go before its files do. */
export async function deleteWithFiles(scope: Scope, backup: Backup): Promise<void> {
  const { metadata } = backup;
  // One that has come back without its status only looks like a failed attempt. Its files may be a good backup.
  if (hasComeBack(backup)) {
    if (lastHealth(backup)?.reason === "BackupLost") await scope.applier.delete(BACKUPS, metadata);
    return;
  }
  const finalizers = [...new Set([...(metadata.finalizers ?? []), FINALIZER])];
  const patch = { metadata: { finalizers, uid: metadata.uid }, spec: { deletionPolicy: "Delete" } };
  await unlessMissing(scope.applier.patch(BACKUPS, metadata, patch));
  await scope.applier.delete(BACKUPS, metadata);
}
