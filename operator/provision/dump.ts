import type { BackupStatus } from "../../crds/index.ts";
import { createEmptyBranch } from "../../lib/gel/branches.ts";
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
  const {
    branch: { server },
    report,
  } = task;
  const full = new AbortController();
  const signal = AbortSignal.any([task.signal, full.signal]);
  await endJobs(scope, "restore", signal);

  const restore = async (onSchemaBuilt: () => void): Promise<Result<"restore">> => {
    await createEmptyBranch(await server.management(), scratch);
    const into = await connectionTo(server, scratch);
    const onProgress = ({ bytes, schemaBuilt }: Progress): void => {
      const amount = formatBytes(bytes) + (expected ? ` of ${formatBytes(expected.bytes)}` : "");
      report(schemaBuilt ? `Restoring the data: ${amount}.` : "Restoring the schema.");
      if (schemaBuilt) onSchemaBuilt();
    };
    const request = { place, path, into, expected, verify };
    return runJob(
      scope,
      { action: "restore", request, instance: server.access.instance, serviceAccountName },
      { task: { ...task, signal }, identity: into.branchId, onProgress, onDelay: report },
    );
  };

  let result: Result<"restore"> = {};
  const work = async (): Promise<void> => {
    // Only the schema needs the compiler, and migrations should not wait for hours of data.
    let running: Promise<Result<"restore">> | undefined;
    await server.compile(
      () =>
        new Promise<void>(
          (release) =>
            void (running = restore(release)).then(
              () => release(),
              () => release(),
            ),
        ),
    );
    result = (await running) ?? {};
  };
  await withFreeSpace(server, diskBytes, work, () => full.abort());
  return result;
}
