import { createEmptyBranch } from "../../lib/gel/branches.ts";
import { formatBytes } from "../../lib/kube/quantity.ts";
import type { Storage } from "../jobs/destination.ts";
import { connectionTo, endJobs, runJob, type Supervision } from "../jobs/worker-job.ts";
import type { Pass } from "../runtime/scope.ts";
import { withFreeSpace } from "../server/free-space.ts";
import type { Server } from "../server/server.ts";
import type { Progress, Request, Result } from "../worker/contract.ts";

/** A dump, with whatever is known of it. */
export interface Source extends Storage, Pick<Request<"restore">, "path" | "expected"> {
  diskBytes?: number;
}

interface Filling extends Pick<Supervision, "signal" | "check"> {
  server: Server;
  scratch: string;
  verify: boolean;
  report: (message: string) => void;
  /** Runs a step when a compiler worker can be spared. */
  compile: (step: () => Promise<void>) => Promise<void>;
}

/** Makes a scratch branch from a dump, unless that would fill the volume. */
export async function fillFromDump(pass: Pass, source: Source, filling: Filling): Promise<Result<"restore">> {
  const { place, path, expected, serviceAccountName, diskBytes = 0 } = source;
  const { server, scratch, verify, report, check } = filling;
  const full = new AbortController();
  const signal = AbortSignal.any([filling.signal, full.signal]);
  await endJobs(pass, "restore", signal);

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
      pass,
      { action: "restore", request, instance: server.access.instance, serviceAccountName },
      { signal, identity: into.branchId, check, onProgress, onDelay: report },
    );
  };

  let result: Result<"restore"> = {};
  const work = async (): Promise<void> => {
    // Only the schema needs the compiler, and migrations should not wait for hours of data.
    let running: Promise<Result<"restore">> | undefined;
    await filling.compile(
      () => new Promise((release) => void (running = restore(release)).then(() => release(), release)),
    );
    result = (await running) ?? {};
  };
  await withFreeSpace(server, diskBytes, work, () => full.abort());
  return result;
}
