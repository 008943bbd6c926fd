import { locationOf } from "../../../crds/helpers/backup-names.ts";
import { isComplete } from "../../../crds/helpers/backup-status.ts";
import { gelBranchName, shortHash } from "../../../crds/helpers/names.ts";
import type { BackupStatus } from "../../../crds/schemas/backup.ts";
import type { Branch, Origin } from "../../../crds/schemas/branch.ts";
import { stripSecrets } from "../../../lib/gel/branch-secrets.ts";
import { UNPROVEN } from "../../../lib/gel/dump/manifest.ts";
import { lastHealth } from "../../../lib/kube/conditions.ts";
import { destinationFor, openStorage } from "../../jobs/destination.ts";
import { JobFailed } from "../../jobs/worker-job.ts";
import { fillFromDump, type Source } from "../../provision/dump.ts";
import { uploadSource } from "../../provision/upload.ts";
import { Stalled, Waiting } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import type { Server } from "../../server/server.ts";
import type { BootstrapSource } from "./bootstrap.ts";

export async function restoreSource(pass: Pass<Branch>, server: Server, origin: Origin): Promise<BootstrapSource> {
  if (origin.upload !== undefined) return uploadSource(server, origin.upload);
  const known = origin.dump
    ? {
        ...origin.dump,
        destination: destinationFor(origin.dump.destination, server.access.instance, "dump.destination"),
      }
    : completeBackup(pass, origin.backup ?? "");
  const source = await sourceOf(pass, known);
  const location = locationOf(known.destination ?? {}, source.path);
  const target = [pass.namespace, pass.object.spec.instance, gelBranchName(pass.object)];
  // A Backup object knows where it is from, even if its manifest has been lost.
  const recorded = "instance" in known ? [pass.namespace, known.instance, known.name] : undefined;

  return {
    words: `from ${location}`,
    goal: shortHash(source, 16),
    isBlank: false,
    isRestore: true,
    build: async ({ branch, signal, report, compile, stopIfChanged: check }, scratch) => {
      const filling = { server: branch.server, scratch, verify: false, signal, report, compile, check };
      const { about } = await fillFromDump(pass, source, filling).catch((error: unknown) => {
        if (!(error instanceof JobFailed)) throw error;
        const problem = error.isBadDump ? "cannot be restored" : "was not restored to its end";
        throw new Stalled("RestoreFailed", `${location} ${problem}: ${error.message}. Nothing was changed.`);
      });
      const isHome = (recorded ?? [about?.namespace, about?.instance, about?.branch]).every(
        (part, index) => part === target[index],
      );
      const keeps = origin.keepSecrets ?? isHome;
      if (!keeps) await stripSecrets(await branch.server.on(scratch));
      if (!about && !source.expected) await pass.event("Warning", "Unproven", `${location} ${UNPROVEN}.`);
      await pass.event("Normal", "Restored", `Restored ${location} ${keeps ? "with" : "without"} its secrets.`);
      return about ?? { lineage: "lineage" in known ? known.lineage : undefined };
    },
  };
}

export async function sourceOf(pass: Pass, known: BackupStatus): Promise<Source> {
  const { destination = {}, path = "", bytes = 0, sha256, diskBytes } = known;
  const expected = sha256 === undefined ? undefined : { bytes, sha256 };
  return { ...(await openStorage(pass, destination)), path, expected, diskBytes };
}

function completeBackup(pass: Pass<Branch>, name: string): BackupStatus {
  const backup = pass.read(pass.context.caches.backups, name);
  if (isComplete(backup)) return backup.status;
  const problem = backup
    ? `is not complete (${lastHealth(backup)?.reason ?? "new"})`
    : "does not exist. For one that is only in its bucket, use dump";
  throw new Waiting("BackupNotReady", `Backup ${name} ${problem}.`);
}
