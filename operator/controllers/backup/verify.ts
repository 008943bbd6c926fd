import { REQUESTS, type Backup, type BackupStatus } from "../../../crds/index.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { fillFromDump, openDump, type Dump } from "../../provision/dump.ts";
import type { BranchTask } from "../../provision/managed-branch.ts";
import { provision, type Source } from "../../provision/pipeline.ts";
import { verifiedBranch, VERIFYING } from "../../provision/sweep.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { BackupScope } from "../../runtime/reconcile-scope.ts";
import { reachServer } from "../../server/reach.ts";

/** Returns once the backup has passed, or if nobody asked. A verdict stands until someone asks for another. */
export async function verifyIfDue(scope: BackupScope, known: BackupStatus): Promise<void> {
  const { metadata, status: before } = scope.object;
  const { verification, instance = "", location = "" } = known;
  if (!verification || verification.result === "Passed") return;
  if (verification.result === "Failed") {
    const isAskedAgain = scope.request(REQUESTS.reconcile) !== before?.handledRequests?.[REQUESTS.reconcile];
    if (!isAskedAgain || !scope.request(REQUESTS.reconcile)) {
      throw new Stalled("VerificationFailed", `${location} cannot be restored: ${verification.error ?? ""}.`);
    }
    scope.status.set({ verification: { result: "Pending" } });
  }

  using server = await reachServer(scope, { metadata, spec: { instance } });
  const dump = await openDump(scope, known);
  throw scope.task.start({
    reason: "Verifying",
    message: "The backup is complete, and is being restored to a scratch branch.",
    inputs: [dump, server.access.instance.metadata.generation],
    server: server.key,
    run: async (task): Promise<BackupStatus> => {
      using own = server.fork(task);
      const report = (message: string): void => task.report(`Verifying the backup. ${message}`);
      const error = await own.withSemaphore(VERIFYING, async () =>
        tryRestore(scope, { ...task, report, branch: await verifiedBranch(own) }, dump, known.revision),
      );
      const result = error === undefined ? "Passed" : "Failed";
      return { verification: { result, time: new Date().toISOString(), error } };
    },
  });
}

/** What is wrong with the backup, if anything. */
async function tryRestore(
  scope: Scope<Backup>,
  task: BranchTask,
  dump: Dump,
  expected: string | undefined,
): Promise<string | undefined> {
  const source: Source = {
    fill: (_, scratch) => fillFromDump(scope, task, dump, { scratch, verify: true }).then(() => ({})),
  };
  try {
    return await provision(task, source, async (scratch) => {
      const revision = (await task.branch.server.revisionsOf(scratch)).at(-1)?.id;
      return revision === expected ? undefined : `after a restore, it is at revision ${revision ?? "none"}`;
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
