import { isComplete } from "../../../crds/helpers/backup-status.ts";
import { BACKUPS } from "../../../crds/constants/kinds.ts";
import type { BackupStatus } from "../../../crds/schemas/backup.ts";
import { Failure } from "../../failure.ts";
import { warn } from "../../terminal/messages.ts";
import type { Cluster } from "../cluster.ts";
import { whyNot } from "../report/health.ts";

export async function completeBackup(cluster: Cluster, name: string): Promise<BackupStatus> {
  const backup = await cluster.get(BACKUPS, name);
  if (!isComplete(backup)) throw new Failure(`It is not complete. ${whyNot("Backup", backup)}`);
  if (backup.status.verification?.result === "Failed") warn(whyNot("Backup", backup));
  return backup.status;
}
