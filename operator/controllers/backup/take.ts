import { dumpPath, locationOf } from "../../../crds/helpers/backup-names.ts";
import { gelBranchName } from "../../../crds/helpers/names.ts";
import type { Backup } from "../../../crds/schemas/backup.ts";
import { findBranch, measureDisk } from "../../../lib/gel/branches.ts";
import { lastHealth } from "../../../lib/kube/conditions.ts";
import { formatBytes } from "../../../lib/kube/quantity.ts";
import { destinationFor, openStorage, type Storage } from "../../jobs/destination.ts";
import { connectionTo, JobFailed, runJob } from "../../jobs/worker-job.ts";
import { Stalled, Waiting, type NotReady } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import type { Task } from "../../runtime/tasks.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";
import type { Result } from "../../worker/contract.ts";
import { configRecord } from "../branch/config/config.ts";
import { startTask } from "./task.ts";

interface Subject {
  instance: string;
  /** In Gel. */
  name: string;
}

export async function startBackup(pass: Pass<Backup>): Promise<NotReady> {
  const { spec, metadata } = pass.object;
  const { instance, name } = subjectOf(pass);
  Object.assign(pass.status, { instance, name });
  using server = await reachServer(pass, { metadata, spec: { instance } });
  const destination = destinationFor(spec.destination, server.access.instance, "spec.destination here");
  const path = dumpPath(pass.object, instance, name);
  const storage = await openStorage(pass, destination);
  if (!(await findBranch(await server.management(), name))) {
    const Kind = spec.branch === undefined ? Stalled : Waiting;
    throw new Kind("BranchNotFound", `Instance ${instance} has no branch ${name}.`);
  }
  // Known before anything is written, so that a deletion can clear away a half-written one.
  Object.assign(pass.status, { destination, path });

  const verify = spec.verify ?? server.access.instance.spec.backups?.verify;
  return startTask(pass, {
    reason: "BackingUp",
    message: `Backing up branch ${name}.`,
    inputs: [storage, server.access.instance.metadata.generation],
    server: server.key,
    run: async (task) => {
      using own = server.fork(task.signal);
      // One at a time, so that a schedule does not load the server with all its branches at once.
      const made = await own.withSemaphore("backup", () => dump(pass, task, own, { instance, name, path, storage }));
      const { lineage, taken, bytes, sha256, revision, serverVersion, rows, diskBytes, defect } = made;
      const asked = verify ? { result: "Pending" as const } : undefined;
      return {
        ...{ destination, path, location: locationOf(destination, path), completed: made.completed ?? taken },
        ...{ lineage, taken, bytes, sha256, revision, serverVersion, rows, diskBytes },
        verification: defect === undefined ? asked : { result: "Failed", time: taken, error: defect },
      };
    },
  });
}

function subjectOf(pass: Pass<Backup>): Subject {
  const { branch, instance = "", name = "" } = pass.object.spec;
  if (branch === undefined) return { instance, name };
  const object = pass.read(pass.context.caches.branches, branch);
  if (object && lastHealth(object)?.reason === "BranchLost") {
    throw new Waiting("BranchNotFound", `Branch ${branch} has lost its data, so there is nothing to back up.`);
  }
  // One that is still being built would be backed up without its schema.
  if (object?.status?.applied !== undefined) return { instance: object.spec.instance, name: gelBranchName(object) };
  const problem = object ? "has no branch on the server yet" : `does not exist in namespace ${pass.namespace}`;
  throw new Waiting("BranchNotFound", `Branch ${branch} ${problem}.`);
}

async function dump(
  pass: Pass<Backup>,
  { signal, report }: Task,
  server: Server,
  { instance, name, path, storage }: Subject & { path: string; storage: Storage },
): Promise<Result<"backup">> {
  const { place, serviceAccountName } = storage;
  const disk = await measureDisk(await server.on(name)).catch(() => undefined);
  server.leave(name);
  const managedConfig = (await configRecord({ server, name })).value?.slots ?? [];
  const about = { namespace: pass.namespace, instance, branch: name, backup: pass.name, managedConfig };
  const request = { place, path, about, diskBytes: disk?.thisBranch, from: await connectionTo(server, name) };
  try {
    return await runJob(
      pass,
      { action: "backup", request, instance: server.access.instance, serviceAccountName },
      {
        signal,
        identity: [pass.status.destination, path],
        onProgress: ({ bytes }) => report(`Backing up branch ${name}: ${formatBytes(bytes)} so far.`),
        onDelay: report,
      },
    );
  } catch (error) {
    if (!(error instanceof JobFailed)) throw error;
    throw new Stalled("BackupFailed", `The dump of branch ${name} failed: ${error.message}. It is tried again.`);
  }
}
