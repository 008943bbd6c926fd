import {
  BRANCHES,
  gelBranchName,
  RESERVED_PREFIX,
  shortHash,
  type BackupPolicy,
  type Branch,
  type Instance,
} from "../../crds/index.ts";
import { lastHealth } from "../../lib/kube/index.ts";
import { ManagedBranch, RECORDS, type BranchRecord } from "../provision/managed-branch.ts";
import type { Scope } from "../runtime/index.ts";
import type { Server } from "../server/server.ts";
import { nextRun } from "../runtime/cron.ts";

/** The default schedule runs at one of these minutes of the day. */
const NIGHT = { start: 60, length: 240 };

export function hasSchedule(policy: BackupPolicy | undefined): policy is BackupPolicy {
  return policy !== undefined && policy.schedule?.trim().toLowerCase() !== "never";
}

export function runAfter({ object: { metadata } }: Scope<Instance>, policy: BackupPolicy, time: Date): Date {
  // Instances that share a bucket or a node should not all start at once.
  const minute = NIGHT.start + (parseInt(shortHash([metadata.namespace, metadata.name]), 16) % NIGHT.length);
  const { schedule = `${minute % 60} ${Math.floor(minute / 60)} * * *`, timeZone } = policy;
  return nextRun({ schedule, timeZone }, time, new Date(metadata.creationTimestamp ?? 0));
}

export async function branchesToBackUp(scope: Scope<Instance>, server: Server): Promise<string[]> {
  const records = await server.state.entries<BranchRecord>(RECORDS);
  const previews = branchesOf(scope, scope.name).flatMap((object) => {
    const name = gelBranchName(object);
    const entry = records.get(name);
    return entry && new ManagedBranch(server, name, entry).isPreviewOf(object) ? [name] : [];
  });
  // The state table knows of a loss even when the Branch object has gone.
  const lost = [...records].flatMap(([name, { value }]) => (value?.lostBy && value.id === undefined ? [name] : []));
  const excluded = new Set([...previews, ...lost, ...lostBranches(scope, scope.name)]);
  return (await server.branches())
    .map(({ name }) => name)
    .filter((name) => !name.startsWith(RESERVED_PREFIX) && !excluded.has(name))
    .sort();
}

/** Their names in Gel. What the server has under such a name must not pass for the branch's newest backup. */
export function lostBranches(scope: Scope, instance: string): string[] {
  return branchesOf(scope, instance)
    .filter((branch) => lastHealth(branch)?.reason === "BranchLost")
    .map(gelBranchName);
}

function branchesOf({ reader }: Scope, instance: string): Branch[] {
  return reader.list(BRANCHES).filter(({ spec }) => spec.instance === instance);
}
