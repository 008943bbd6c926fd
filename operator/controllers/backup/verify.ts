import { REQUESTS, type Backup, type BackupStatus } from "../../../crds/index.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { doChore } from "../../provision/collector.ts";
import { fillFromDump, openDump, type Dump } from "../../provision/dump.ts";
import type { BranchTask } from "../../provision/managed-branch.ts";
import { provision, type Source } from "../../provision/pipeline.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { BackupScope } from "../../runtime/reconcile-scope.ts";
import { reachServer } from "../../server/reach.ts";

type Verdict = NonNullable<BackupStatus["verification"]>;

/** Returns once the backup has passed, or is not to be verified. A verdict stands until someone asks for another. */
export async function verifyIfDue(scope: BackupScope, known: BackupStatus): Promise<void> {
  const { verification, instance = "", location = "" } = known;
  if (!verification || verification.result === "Passed") return;
  if (verification.result !== "Pending") {
    const token = scope.request(REQUESTS.reconcile);
    if (!token || token === scope.object.status?.handledRequests?.[REQUESTS.reconcile]) {
      const { result, error = "" } = verification;
      if (result === "Failed") throw new Stalled("VerificationFailed", `${location} cannot be restored: ${error}.`);
      scope.status.warn(`The backup was not verified. ${error}`);
      return;
    }
    scope.status.set({ verification: { result: "Pending" } });
  }

  using server = await reachServer(scope, instance);
  const dump = await openDump(scope, known, server.access.instance);
  throw scope.task.start({
    reason: "Verifying",
    message: "The backup is complete, and is being restored to a scratch branch.",
    inputs: [dump, server.access.instance.metadata.generation],
    server: server.key,
    run: async (task): Promise<BackupStatus> => {
      using own = server.fork(task);
      const report = (message: string): void => task.report(`Verifying the backup. ${message}`);
      const verdict = await doChore(own, "verify", (branch) =>
        tryRestore(scope, { ...task, report, branch }, dump, known.revision),
      );
      return { verification: { ...verdict, time: new Date().toISOString() } };
    },
  });
}

async function tryRestore(
  scope: Scope<Backup>,
  task: BranchTask,
  dump: Dump,
  expected: string | undefined,
): Promise<Verdict> {
  const source: Source = {
    fill: (_, scratch) => fillFromDump(scope, task, dump, { scratch, verify: true }).then(() => ({})),
  };
  try {
    return await provision(task, source, async (scratch): Promise<Verdict> => {
      const revision = (await task.branch.server.revisionsOf(scratch)).at(-1)?.id;
      if (revision === expected) return { result: "Passed" };
      return { result: "Failed", error: `after a restore, it is at revision ${revision ?? "none"}` };
    });
  } catch (error) {
    if (error instanceof Stalled && error.reason === "NotEnoughDisk")
      return { result: "Skipped", error: error.message };
    if (!(error instanceof JobFailed)) throw error;
    if (error.isBadDump) return { result: "Failed", error: error.message };
    throw new Stalled(
      "VerificationCutOff",
      `The verification did not run to its end: ${error.message}. It is tried again.`,
    );
  }
}
