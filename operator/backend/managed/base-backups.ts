import * as api from "../../../crds/index.ts";
import type { Scope } from "../../runtime/index.ts";
import { ARCHIVE_ID, archiveIdOf } from "./archive-id.ts";
import { archiveBucketOf } from "./archive.ts";
import { ensureIfInstalled } from "./install.ts";
import { conditionOf, PLUGIN, SCHEDULED_BACKUPS, type Cluster } from "./kinds.ts";

const RETRY_MS = { withoutWindow: 120_000, withWindow: 3_600_000 };

/**
 * A new ScheduledBackup takes a base backup at once. So it is made again for another archive or bucket, after a failure,
 * and for each timeline, since a failover can lose WAL that was not archived yet.
 */
export async function ensureBaseBackups(scope: Scope<api.Instance>, cluster: Cluster | undefined): Promise<void> {
  const { spec } = scope.object;
  const name = api.postgresName(scope.name);
  const s3 = archiveBucketOf(scope.object);
  if (!s3) return scope.applier.discard(SCHEDULED_BACKUPS, name);
  const { currentPrimary, targetPrimary, timelineID } = cluster?.status ?? {};
  if (!conditionOf(cluster, "ContinuousArchiving", "True") || currentPrimary !== targetPrimary) return;

  const live = await scope.applier.find(SCHEDULED_BACKUPS, name);
  const subject = api.shortHash([s3.endpoint, api.locationOf({ s3 }, archiveIdOf(cluster)), timelineID]);
  const age = Date.now() - Date.parse(live?.metadata.creationTimestamp ?? "");
  if (live && (live.metadata.annotations?.[ARCHIVE_ID] !== subject || age > retryAfter(scope.object, cluster)))
    // A successor that came at once would adopt this one's Backup before that is collected, and take none.
    return scope.applier.delete(SCHEDULED_BACKUPS, live.metadata);

  const schedule = (spec.postgres?.managed?.archive?.baseBackupSchedule ?? api.DEFAULT_BASE_BACKUP_SCHEDULE).trim();
  await ensureIfInstalled(scope, SCHEDULED_BACKUPS, {
    metadata: { name, namespace: scope.namespace, annotations: { [ARCHIVE_ID]: subject } },
    spec: {
      cluster: { name },
      method: "plugin",
      pluginConfiguration: { name: PLUGIN },
      backupOwnerReference: "self",
      // CloudNativePG's first field is the second.
      schedule: schedule.startsWith("@") ? schedule : `0 ${schedule}`,
      immediate: true,
      suspend: spec.stopped ?? false,
      target: "primary",
    },
  });
}

function retryAfter({ status }: api.Instance, cluster: Cluster | undefined): number {
  const last = conditionOf(cluster, "LastBackupSucceeded", "False");
  if (last?.reason === "LastBackupFailed") return RETRY_MS[status?.recoverable ? "withWindow" : "withoutWindow"];
  const gap = status?.postgres?.archiveGap;
  const succeeded = conditionOf(cluster, "LastBackupSucceeded", "True")?.lastTransitionTime;
  // One that has just ended closes the gap as soon as its own WAL is archived.
  const isOverdue = Date.now() - Date.parse(succeeded ?? "") > RETRY_MS.withoutWindow;
  return gap && !gap.until && isOverdue ? RETRY_MS.withoutWindow : Infinity;
}
