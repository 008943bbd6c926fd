import { BRANCHES, gelBranchName, RESERVED_PREFIX, type BackupPolicy, type Instance } from "../../crds/index.ts";
import { RECORDS, type BranchRecord } from "../provision/managed-branch.ts";
import type { Scope } from "../runtime/index.ts";
import type { Server } from "../server/server.ts";
import { nextRun } from "./cron.ts";

export function runAfter({ object }: Scope<Instance>, policy: BackupPolicy, time: Date): Date {
  return nextRun(policy, time, new Date(object.metadata.creationTimestamp ?? 0));
}

export async function branchesToBackUp(scope: Scope<Instance>, server: Server): Promise<string[]> {
  const records = await server.state.entries<BranchRecord>(RECORDS);
  // A `ttl` makes a preview only of a branch that its object made: one that it adopted is never dropped.
  const previews = scope.reader
    .list(BRANCHES)
    .filter(
      ({ spec }) => spec.instance === scope.name && spec.ttl && !spec.protected && spec.deletionPolicy !== "Retain",
    )
    .filter((branch) => records.get(gelBranchName(branch))?.value?.createdBy === branch.metadata.uid)
    .map(gelBranchName);
  // What has a lost branch's name and is in no record is empty, and must not pass for its newest backup.
  const lost = [...records].flatMap(([name, { value }]) => (value?.lostBy && value.id === undefined ? [name] : []));
  return (await server.branches())
    .map(({ name }) => name)
    .filter((name) => !name.startsWith(RESERVED_PREFIX) && ![...previews, ...lost].includes(name))
    .sort();
}
