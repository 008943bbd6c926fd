import type { Instance } from "../../crds/index.ts";
import { explain } from "../../lib/gel/errors.ts";
import { readDatabaseId, readStrongLocks } from "../../lib/gel/locks.ts";
import { formatBytes } from "../../lib/kube/index.ts";
import { endJobs, runJob } from "../jobs/worker-job.ts";
import { fillingLabels } from "../manifests/networking.ts";
import type { Scope } from "../runtime/index.ts";
import { connectionTo } from "../server/access.ts";
import { withFreeSpace } from "../server/free-space.ts";
import type { Server } from "../server/server.ts";
import type { Connection, Progress, Request, Result } from "../worker/contract.ts";
import type { BranchTask } from "./managed-branch.ts";

const POLL_MS = 500;

type Filler = "restore" | "transfer" | "snapshot";

interface Filling<A extends Filler> {
  action: A;
  request: (into: Connection) => Request<A> | Promise<Request<A>>;
  /** The Instance that the Job runs for, if not the one that it fills. */
  runsFor?: Instance;
  serviceAccountName?: string;
  /** What it streams, and what that will take on disk, as far as those are known. */
  bytes?: number;
  diskBytes?: number;
}

/** Makes a scratch branch and has a Job stream a dump into it, unless that would fill the volume. */
export async function fillByJob<A extends Filler>(
  scope: Scope,
  task: BranchTask,
  scratch: string,
  filling: Filling<A>,
): Promise<Result<A>> {
  const { action, serviceAccountName, runsFor, diskBytes = 0 } = filling;
  const { report } = task;
  const { server } = task.branch;
  const { instance } = server.access;
  const full = new AbortController();
  const signal = AbortSignal.any([task.signal, full.signal]);
  await endJobs(scope, action, signal);

  const compiled = new AbortController();
  const onProgress = ({ bytes, schemaBuilt }: Progress): void => {
    const amount = formatBytes(bytes) + (filling.bytes === undefined ? "" : ` of ${formatBytes(filling.bytes)}`);
    report(schemaBuilt ? `Restoring the data: ${amount}.` : "Restoring the schema.");
    if (schemaBuilt) compiled.abort();
  };
  const fill = async (): Promise<Result<A>> => {
    const into = await connectionTo(server, scratch);
    return runJob(scope, {
      action,
      request: await filling.request(into),
      instance: runsFor ?? instance,
      serviceAccountName,
      podLabels: runsFor && fillingLabels(instance),
      task: { ...task, signal },
      identity: into.branchId,
      onProgress,
      onDelay: report,
    });
  };
  const work = async (): Promise<Result<A>> => {
    // Only the schema needs the compiler, and migrations should not wait for hours of data.
    const { running } = await server.compile(async () => {
      await server.createEmptyBranch(scratch);
      const running = fill();
      await Promise.race([untilCompiled(server, scratch, compiled.signal), running]).finally(() => compiled.abort());
      return { running };
    });
    return running;
  };
  return withFreeSpace(server, diskBytes, work, () => full.abort());
}

/**
 * A network policy can keep the Job's progress from the operator, so this asks Postgres. Gel compiles the whole schema
 * before it creates the first table, whose lock then lasts until the data is in. Where the server does not show its
 * locks, it returns at once: a busy compiler is the lesser harm than a migration that waits for hours.
 */
async function untilCompiled(server: Server, scratch: string, signal: AbortSignal): Promise<void> {
  using watcher = server.fork({ signal });
  try {
    const database = await readDatabaseId(await watcher.on(scratch));
    watcher.leave(scratch);
    while (!(await readStrongLocks(await watcher.management())).some((lock) => lock.database === database))
      await watcher.pause(POLL_MS);
  } catch (error) {
    if (!signal.aborted)
      server.log.warn({ error: explain(error) }, "cannot tell when a restore has compiled its schema");
  }
}
