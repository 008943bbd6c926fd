import { EventEmitter, once } from "node:events";
import type { BackupStatus } from "../../crds/index.ts";
import { formatBytes } from "../../lib/kube/index.ts";
import { openDestination, type OpenDestination } from "../jobs/destination.ts";
import { endJobs, runJob } from "../jobs/worker-job.ts";
import type { Scope } from "../runtime/index.ts";
import { connectionTo } from "../server/access.ts";
import { withFreeSpace } from "../server/free-space.ts";
import type { Progress, Request, Result } from "../worker/contract.ts";
import type { BranchTask } from "./managed-branch.ts";

/** A dump, with whatever is known of it. */
export interface Dump extends OpenDestination, Pick<Request<"restore">, "path" | "expected"> {
  diskBytes?: number;
}

export async function openDump(scope: Scope, known: BackupStatus): Promise<Dump> {
  const { destination = {}, path = "", bytes = 0, sha256, diskBytes } = known;
  const expected = sha256 === undefined ? undefined : { bytes, sha256 };
  return { ...(await openDestination(scope, destination)), path, expected, diskBytes };
}

/** Makes a scratch branch from a dump, unless that would fill the volume. */
export async function fillFromDump(
  scope: Scope,
  task: BranchTask,
  dump: Dump,
  { scratch, verify }: { scratch: string; verify: boolean },
): Promise<Result<"restore">> {
  const { place, path, expected, serviceAccountName, diskBytes = 0 } = dump;
  const { report } = task;
  const { server } = task.branch;
  const full = new AbortController();
  const signal = AbortSignal.any([task.signal, full.signal]);
  await endJobs(scope, "restore", signal);

  const restore = async (onSchemaBuilt: () => void): Promise<Result<"restore">> => {
    await server.createEmptyBranch(scratch);
    const into = await connectionTo(server, scratch);
    const onProgress = ({ bytes, schemaBuilt }: Progress): void => {
      const amount = formatBytes(bytes) + (expected ? ` of ${formatBytes(expected.bytes)}` : "");
      report(schemaBuilt ? `Restoring the data: ${amount}.` : "Restoring the schema.");
      if (schemaBuilt) onSchemaBuilt();
    };
    const request = { place, path, into, expected, verify };
    return runJob(scope, {
      ...{ action: "restore", request, instance: server.access.instance, serviceAccountName },
      ...{ task: { ...task, signal }, identity: into.branchId, onProgress, onDelay: report },
    });
  };

  const work = async (): Promise<Result<"restore">> => {
    // Only the schema needs the compiler, and migrations should not wait for hours of data.
    const schema = new EventEmitter();
    const { running } = await server.compile(async () => {
      const running = restore(() => schema.emit("built"));
      await Promise.race([once(schema, "built"), running]);
      return { running };
    });
    return running;
  };
  return withFreeSpace(server, diskBytes, work, () => full.abort());
}
