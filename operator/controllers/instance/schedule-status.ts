import { timestampOf } from "../../../lib/kube/index.ts";
import { branchesToBackUp, runAfter } from "../../backups/schedule.ts";
import { topics } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import type { Server } from "../../server/server.ts";

/** What the Instance's status says of the schedule. It starts and deletes nothing. */
export async function reportSchedule(scope: InstanceScope, server: Server): Promise<void> {
  const policy = scope.object.spec.backups;
  scope.status.set({ nextBackup: undefined, ...(policy?.schedule === undefined && { backedUpBranches: undefined }) });
  if (policy?.schedule === undefined) return;

  scope.reader.dependOn(topics.idle(server.key));
  const now = new Date();
  const branches = await branchesToBackUp(scope, server);
  const known = new Map(scope.object.status?.backedUpBranches?.map(({ name, since }) => [name, since]));
  scope.status.set({
    backedUpBranches: branches.map((name) => ({ name, since: known.get(name) ?? timestampOf(now) })),
  });
  const next = runAfter(scope, policy, now);
  scope.status.set({ nextBackup: timestampOf(next) });
  scope.status.requeueAt(next.getTime());
}
