import type { Backup, BackupSpec } from "../../crds/backup.ts";
import { BACKUPS, LABELS } from "../../crds/kinds.ts";
import { hasStatus, unlessMissing } from "../../lib/kube/errors.ts";
import { FINALIZER } from "../runtime/controller.ts";
import type { Pass } from "../runtime/pass.ts";
import type { Occasion } from "./retention.ts";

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
  occasion: Occasion,
  spec: BackupSpec & { instance: string },
): Promise<void> {
  const labels = { [LABELS.instance]: spec.instance, [LABELS.occasion]: occasion };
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
