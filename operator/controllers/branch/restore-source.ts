import {
  BACKUPS,
  BRANCHES,
  gelBranchName,
  isComplete,
  locationOf,
  shortHash,
  type BackupStatus,
  type Branch,
  type Origin,
} from "../../../crds/index.ts";
import { UNPROVEN } from "../../../lib/gel/dump/manifest.ts";
import { lastHealth } from "../../../lib/kube/index.ts";
import { destinationFor } from "../../jobs/destination.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { fillFromDump, openDump } from "../../provision/dump.ts";
import type { Source } from "../../provision/pipeline.ts";
import { pointInTime } from "../../provision/point-in-time.ts";
import { uploadSource } from "../../provision/upload.ts";
import { Interrupted, Stalled, waitingFor, type Scope } from "../../runtime/index.ts";
import type { Server } from "../../server/server.ts";
import { keepsSecrets } from "../../worker/contract.ts";

export async function restoreSource(
  scope: Scope<Branch>,
  server: Server,
  origin: Origin,
): Promise<Source & { words: string; goal?: string }> {
  if (origin.upload !== undefined) return { words: "from an import", ...(await uploadSource(server, origin.upload)) };
  if (origin.time !== undefined) return recoverySource(scope, server, origin, origin.time);
  const known = origin.dump
    ? {
        ...origin.dump,
        destination: destinationFor(origin.dump.destination, server.access.instance, "dump.destination"),
      }
    : completeBackup(scope, origin.backup ?? "");
  const source = await openDump(scope, known, server.access.instance);
  const location = locationOf(known.destination ?? {}, source.path);
  const target = {
    namespace: scope.namespace,
    instance: scope.object.spec.instance,
    branch: gelBranchName(scope.object),
  };
  // A Backup object knows where it is from, even if its manifest has been lost.
  const recorded =
    "instance" in known ? { namespace: scope.namespace, instance: known.instance, branch: known.name } : undefined;
  const secrets = origin.keepSecrets ?? (recorded ? keepsSecrets(target, recorded) : target);

  return {
    words: `from ${location}`,
    goal: shortHash(source, 16),
    fill: async (task, scratch) => {
      const { about } = await fillFromDump(scope, task, source, { scratch, verify: false, secrets }).catch(
        (error: unknown) => {
          if (!(error instanceof JobFailed)) throw error;
          const problem = error.isBadDump ? "cannot be restored" : "was not restored to its end";
          const Cause = error.isBadDump ? Stalled : Interrupted;
          throw new Cause("RestoreFailed", `${location} ${problem}: ${error.message}. Nothing was changed.`);
        },
      );
      if (!about && !source.expected) await scope.event("Warning", "Unproven", `${location} ${UNPROVEN}.`);
      const dumped = about ?? { lineage: "lineage" in known ? known.lineage : undefined };
      return { keepsSecrets: keepsSecrets(secrets, about), dumped: { ...dumped, location } };
    },
  };
}

/** The Branch that `origin` names may be gone, or be this one. */
function recoverySource(
  scope: Scope<Branch>,
  server: Server,
  origin: Origin,
  time: string,
): Source & { words: string } {
  const { branch: name = "" } = origin;
  const object = scope.reader.get(BRANCHES, name);
  if (object && object.spec.instance !== scope.object.spec.instance) {
    throw new Stalled(
      "InvalidSpec",
      `Branch ${name} is on Instance ${object.spec.instance}, and can be recovered only there.`,
    );
  }
  const branch = object ? gelBranchName(object) : name;
  const keeps = origin.keepSecrets ?? branch === gelBranchName(scope.object);
  return {
    words: `from ${branch} as of ${time}`,
    ...pointInTime(scope, server, { branch, time: new Date(time), keepsSecrets: keeps }),
  };
}

function completeBackup(scope: Scope<Branch>, name: string): BackupStatus {
  const backup = scope.reader.get(BACKUPS, name);
  if (isComplete(backup)) return backup.status;
  const problem = backup
    ? `is not complete (${lastHealth(backup)?.reason ?? "new"})`
    : "does not exist. For one that is only in its bucket, use dump";
  throw waitingFor(backup, "BackupNotReady", `Backup ${name} ${problem}.`);
}
