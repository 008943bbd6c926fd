import { LABELS } from "../../crds/constants/labels.ts";
import { BACKUPS, type Backup, type BackupSpec } from "../../crds/schemas/backup.ts";
import { hasStatus, unlessMissing } from "../../lib/kube/errors.ts";
import { FINALIZER } from "../runtime/controller.ts";
import type { Pass } from "../runtime/scope.ts";
import type { Trigger } from "./retention.ts";

/** The Backups that the operator has made of an Instance's branches. */
export function backupsOf(pass: Pass, instance: string): Backup[] {
  return pass.context.caches.backups
    .list(pass.namespace)
    .filter(({ metadata }) => metadata.labels?.[LABELS.instance] === instance && !metadata.deletionTimestamp);
}

/** It has no owner, so that it outlives the Instance. One that already exists is no error. */
export async function createBackup(
  pass: Pass,
  name: string,
  trigger: Trigger,
  spec: BackupSpec & { instance: string },
): Promise<void> {
  const labels = { [LABELS.instance]: spec.instance, [LABELS.trigger]: trigger };
  try {
    await pass.context.kube.create(BACKUPS, {
      metadata: { name, namespace: pass.namespace, labels },
      spec,
    });
  } catch (error) {
    if (!hasStatus(error, 409)) throw error;
  }
}

/** The finalizer comes with the policy, so that the object cannot go before its files do. */
export async function deleteWithFiles(pass: Pass, { metadata }: Backup): Promise<void> {
  const { kube } = pass.context;
  const finalizers = [...new Set([...(metadata.finalizers ?? []), FINALIZER])];
  const patch = { metadata: { finalizers, uid: metadata.uid }, spec: { deletionPolicy: "Delete" } };
  await unlessMissing(kube.patch(BACKUPS, metadata, patch));
  await kube.delete(BACKUPS, metadata);
}
