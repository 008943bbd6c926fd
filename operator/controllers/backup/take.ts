import {
  BRANCHES,
  dumpPath,
  gelBranchName,
  type Backup,
  type BackupStatus,
  type Destination,
} from "../../../crds/index.ts";
import { measureDisk } from "../../../lib/gel/branches.ts";
import { formatBytes, lastHealth } from "../../../lib/kube/index.ts";
import { triggerOf } from "../../backups/retention.ts";
import { lostBranches } from "../../backups/schedule.ts";
import { recipientFor } from "../../jobs/backup-keys.ts";
import { destinationFor, openDestination, type OpenDestination } from "../../jobs/destination.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { jobsOf, runJob } from "../../jobs/worker-job.ts";
import { Stalled, Waiting, type NotReady, type Scope, type Task } from "../../runtime/index.ts";
import type { BackupScope } from "../../runtime/reconcile-scope.ts";
import { connectionTo } from "../../server/access.ts";
import { withBranchLock } from "../../server/branch-lock.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";
import { configRecord } from "../../server/settings.ts";
import type { Summary } from "../../worker/contract.ts";
import { describeDump, noteDump } from "./dump.ts";

interface Dumping {
  /** The branch's name in Gel. */
  name: string;
  destination: Destination;
  path: string;
  storage: OpenDestination;
  /** The public key to encrypt to. */
  recipient?: string;
}

export async function startBackup(scope: BackupScope): Promise<NotReady> {
  const { spec } = scope.object;
  const { instance, name } = subjectOf(scope);
  scope.status.set({ instance, name });
  using server = await reachServer(scope, instance);
  const destination = destinationFor(spec.destination, server.access.instance, "spec.destination here");
  const recipient = await recipientFor(scope, server.access.instance);
  const path = dumpPath(scope.object, instance, name, recipient !== undefined);
  const storage = await openDestination(scope, destination);
  if (!(await server.findBranch(name))) {
    const Kind = spec.branch === undefined ? Stalled : Waiting;
    throw new Kind("BranchNotFound", `Instance ${instance} has no branch ${name}.`);
  }
  // Known before anything is written, so that a deletion can clear away a half-written one.
  scope.status.set({ destination, path });
  await noteDump(scope, { instance, name, destination, path });

  return scope.task.start({
    reason: "BackingUp",
    message: `Backing up branch ${name}.`,
    inputs: [storage, recipient, server.access.instance.metadata.generation],
    server: server.key,
    run: async (task): Promise<BackupStatus> => {
      using own = server.fork(task);
      const onWait = (): void => task.report(`Waiting for a migration of branch ${name} to end.`);
      const lock = { kind: "dump" as const, branch: name, isRunning: jobsOf(scope, "backup").length > 0, onWait };
      // While this backup waits for a migration, the other branches' backups go ahead.
      await withBranchLock(own, lock, () => Promise.resolve());
      // One at a time, so that a schedule does not load the server with all its branches at once.
      const made = await own.withLock("backup", () =>
        withBranchLock(own, lock, () => dump(scope, task, own, { name, path, destination, storage, recipient })),
      );
      return describeDump(scope.object, server.access.instance, destination, { ...made, path });
    },
  });
}

function subjectOf(scope: Scope<Backup>): { instance: string; name: string } {
  const { branch, instance = "", name = "" } = scope.object.spec;
  if (triggerOf(scope.object) === "schedule" && lostBranches(scope, instance).includes(name)) throw nothingLeft(name);
  if (branch === undefined) return { instance, name };
  const object = scope.reader.get(BRANCHES, branch);
  if (object && lastHealth(object)?.reason === "BranchLost") throw nothingLeft(branch);
  // One that is still being built would be backed up without its schema.
  if (object?.status?.applied !== undefined) return { instance: object.spec.instance, name: gelBranchName(object) };
  const problem = object ? "has no branch on the server yet" : `does not exist in namespace ${scope.namespace}`;
  throw new Waiting("BranchNotFound", `Branch ${branch} ${problem}.`);
}

function nothingLeft(branch: string): Waiting {
  return new Waiting("BranchNotFound", `Branch ${branch} has lost its data, so there is nothing to back up.`);
}

async function dump(
  scope: Scope<Backup>,
  task: Task,
  server: Server,
  { name, path, destination, storage, recipient }: Dumping,
): Promise<Summary> {
  const { place, serviceAccountName } = storage;
  const { instance } = server.access;
  const disk = await measureDisk(await server.on(name)).catch(() => undefined);
  server.leave(name);
  const managedConfig = (await configRecord({ server, name })).value?.slots ?? [];
  const about = {
    namespace: scope.namespace,
    instance: instance.metadata.name,
    branch: name,
    backup: scope.name,
    backupUid: scope.object.metadata.uid,
    managedConfig,
  };
  // The operator gives its own Backups names that no other has.
  const checksName = triggerOf(scope.object) === undefined;
  const from = await connectionTo(server, name);
  try {
    const made = await runJob(scope, {
      action: "backup",
      request: { place, path, about, checksName, recipient, diskBytes: disk?.thisBranch, from },
      instance,
      serviceAccountName,
      task,
      identity: [destination, path],
      onProgress: ({ bytes }) => task.report(`Backing up branch ${name}: ${formatBytes(bytes)} so far.`),
      onDelay: task.report,
    });
    if (!("earlier" in made)) return made;
    throw new Stalled(
      "NameConflict",
      `An earlier Backup named ${scope.name} has left the dump ${made.earlier}, and this one may stand for it. ` +
        `For a new dump, use another name. To restore that one, run gelctl backup restore --path ${made.earlier}`,
    );
  } catch (error) {
    if (!(error instanceof JobFailed)) throw error;
    throw new Stalled("BackupFailed", `The dump of branch ${name} failed: ${error.message}. It is tried again.`);
  }
}
