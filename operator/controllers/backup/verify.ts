import { REQUESTS } from "../../../crds/constants/labels.ts";
import type { Backup } from "../../../crds/schemas/backup.ts";
import { stripSecrets } from "../../../lib/gel/branch-secrets.ts";
import { readRevisions } from "../../../lib/gel/migrations/applied.ts";
import { JobFailed } from "../../jobs/worker-job.ts";
import { fillFromDump, type Source } from "../../provision/dump.ts";
import { ManagedBranch } from "../../provision/managed-branch.ts";
import { dropLeftovers, inScratch } from "../../provision/swap.ts";
import { Stalled } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import type { Task } from "../../runtime/tasks.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";
import { sourceOf } from "../branch/restore-source.ts";
import { startTask } from "./task.ts";

/** Verifications take turns, so that the volume needs room for only one. */
const SEMAPHORE = "verify";

/** Returns once the backup has passed, or if nobody asked. A verdict stands until someone asks for another. */
export async function verifyIfDue(pass: Pass<Backup>): Promise<void> {
  const { metadata, status: before } = pass.object;
  const { verification, instance = "", location = "" } = pass.status;
  if (!verification || verification.result === "Passed") return;
  if (verification.result === "Failed") {
    const isAskedAgain = pass.request(REQUESTS.reconcile) !== before?.handledRequests?.[REQUESTS.reconcile];
    if (!isAskedAgain || !pass.request(REQUESTS.reconcile)) {
      throw new Stalled("VerificationFailed", `${location} cannot be restored: ${verification.error ?? ""}.`);
    }
    pass.status.verification = { result: "Pending" };
  }

  using server = await reachServer(pass, { metadata, spec: { instance } });
  const source = await sourceOf(pass, pass.status);
  throw startTask(pass, {
    reason: "Verifying",
    message: "The backup is complete, and is being restored to a scratch branch.",
    inputs: [source, server.access.instance.metadata.generation],
    server: server.key,
    run: async (task) => {
      using own = server.fork(task.signal);
      const error = await own.withSemaphore(SEMAPHORE, () => tryRestore(pass, task, own, source));
      const result = error === undefined ? "Passed" : "Failed";
      return { verification: { result, time: new Date().toISOString(), error } };
    },
  });
}

/** For a scratch branch whose Backup was deleted in the middle of its verification. */
export async function sweepVerification(server: Server): Promise<void> {
  if (server.isSemaphoreHeld(SEMAPHORE)) return;
  await server.withSemaphore(SEMAPHORE, async () => dropLeftovers(await standIn(server), { keepPrevious: false }));
}

/** What is wrong with the backup, if anything. */
async function tryRestore(pass: Pass<Backup>, task: Task, server: Server, source: Source): Promise<string | undefined> {
  const report = (message: string): void => task.report(`Verifying the backup. ${message}`);
  const compile = (step: () => Promise<void>): Promise<void> => server.compile(step);
  try {
    return await inScratch(await standIn(server), async (scratch) => {
      await fillFromDump(pass, source, { server, scratch, verify: true, signal: task.signal, report, compile });
      await stripSecrets(await server.on(scratch));
      const revision = (await readRevisions(await server.on(scratch))).at(-1)?.id;
      return revision === pass.status.revision ? undefined : `after a restore, it is at revision ${revision ?? "none"}`;
    });
  } catch (error) {
    if (!(error instanceof JobFailed)) throw error;
    if (error.isBadDump) return error.message;
    throw new Stalled(
      "VerificationCutOff",
      `The verification did not run to its end: ${error.message}. It is tried again.`,
    );
  }
}

/** No branch can have this name, so its scratch name is free. */
function standIn(server: Server): Promise<ManagedBranch> {
  return ManagedBranch.load(server, `::${SEMAPHORE}/${server.key}`);
}
