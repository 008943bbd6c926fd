import { BACKUPS, LABELS, type Backup, type BackupSpec } from "../../crds/index.ts";
import { hasStatus, unlessMissing } from "../../lib/kube/index.ts";
import { FINALIZER } from "../runtime/controller.ts";
import type { Scope } from "../runtime/index.ts";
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
  const metadata = { name, namespace: scope.namespace, labels };
  await scope.applier.create(BACKUPS, { metadata, spec }).catch((error: unknown) => {
    if (!hasStatus(error, 409)) throw error;
  });
}

/** The finalizer comes with the policy, so that the object cannot go before its files do. */
export async function deleteWithFiles(scope: Scope, { metadata }: Backup): Promise<void> {
  const finalizers = [...new Set([...(metadata.finalizers ?? []), FINALIZER])];
  const patch = { metadata: { finalizers, uid: metadata.uid }, spec: { deletionPolicy: "Delete" } };
  await unlessMissing(scope.applier.patch(BACKUPS, metadata, patch));
  await scope.applier.delete(BACKUPS, metadata);
}
