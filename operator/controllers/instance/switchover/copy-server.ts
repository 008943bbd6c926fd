import { IMPORT_PREFIX, RESERVED_PREFIX, type Instance } from "../../../../crds/index.ts";
import { canCreateAs, type BranchInfo } from "../../../../lib/gel/branches.ts";
import { explain } from "../../../../lib/gel/errors.ts";
import { copyInstanceConfig, copyRoles } from "../../../../lib/gel/server-state.ts";
import { formatVersion, type Version } from "../../../../lib/gel/version.ts";
import { formatBytes } from "../../../../lib/kube/index.ts";
import { endJobs, runJob } from "../../../jobs/worker-job.ts";
import { PREVIOUS_PREFIX, SCRATCH_PREFIX } from "../../../provision/managed-branch.ts";
import type { Scope, Task } from "../../../runtime/index.ts";
import { connectionTo } from "../../../server/access.ts";
import { withBranchLock } from "../../../server/branch-lock.ts";
import { openManagementBranch } from "../../../server/management-branch.ts";
import { isInUse } from "../../../server/scratch.ts";
import type { Server } from "../../../server/server.ts";
import { MANAGEMENT_BRANCH } from "../../../server/state-table.ts";
import { confineRoles } from "./confine-roles.ts";

/** Gel waits 30 seconds in each. */
const DROP_ATTEMPTS = 20;

/** Makes `to` hold what `from` does and nothing else, whatever an earlier run has left on it. Gives its version. */
export async function copyServer(
  scope: Scope<Instance>,
  task: Task,
  from: Server,
  to: Server,
  { inert }: { inert: boolean },
): Promise<Version> {
  const version = await openManagementBranch(to);
  if (version.major !== to.major) throw new Error(`the new image runs Gel ${formatVersion(version)}`);
  await endJobs(scope, "transfer", task.signal);
  for (const { name } of await to.branches()) if (name !== MANAGEMENT_BRANCH) await dropOnceFree(to, name);
  await copyInstanceConfig(await from.management(), await to.management());
  await copyRoles(await from.management(), await to.management());

  const branches = (await from.branches()).filter(holdsData);
  const newIds = new Map<string, string>();
  for (const [index, { id, name }] of branches.entries()) {
    const report = (more = ""): void => task.report(`branch ${name}, ${index + 1} of ${branches.length}.${more}`);
    report();
    try {
      const builtAs = canCreateAs(name) ? name : `${SCRATCH_PREFIX}${index}`;
      await to.createEmptyBranch(builtAs);
      const newId = await withBranchLock(from, { kind: "dump", branch: name }, async () => {
        // The Job's tokens last only minutes, so they are made once the lock is held.
        const request = { from: await connectionTo(from, name), into: await connectionTo(to, builtAs), inert };
        await runJob(scope, {
          action: "transfer",
          request,
          instance: scope.object,
          task,
          identity: request.into.branchId,
          onProgress: ({ bytes }) => report(` ${formatBytes(bytes)} so far.`),
          onDelay: (message) => report(` ${message}`),
        });
        return request.into.branchId;
      });
      if (builtAs !== name) await to.renameBranch(builtAs, name);
      newIds.set(id, newId);
    } catch (error) {
      // A preview may expire while the old server still serves.
      const remaining = await from.branches().catch(() => branches);
      if (!remaining.some((branch) => branch.id === id)) continue;
      throw new Error(`branch ${name} was not copied: ${explain(error)}`);
    }
  }
  await copyState(from, to, newIds);
  await confineRoles(scope, to);
  return version;
}

/** The restore of a Job that was ended goes on until its schema is compiled. */
async function dropOnceFree(server: Server, name: string): Promise<void> {
  for (let attempts = 1; ; attempts++) {
    try {
      await server.dropBranch(name);
      return;
    } catch (error) {
      if (!isInUse(error) || attempts === DROP_ATTEMPTS) throw error;
    }
  }
}

/** Templates and scratch branches are made again when they are needed. */
function holdsData({ name }: BranchInfo): boolean {
  return !name.startsWith(RESERVED_PREFIX) || name.startsWith(PREVIOUS_PREFIX) || name.startsWith(IMPORT_PREFIX);
}

/** With the old ids in it, every branch would look as if someone had replaced it. */
async function copyState(from: Server, to: Server, newIds: Map<string, string>): Promise<void> {
  for (const entry of (await to.state.all()).values()) await entry.remove();
  for (const [key, { value }] of await from.state.all()) {
    const renumbered: unknown = JSON.parse(JSON.stringify(value), (_, part: unknown) =>
      typeof part === "string" ? (newIds.get(part) ?? part) : part,
    );
    await (await to.state.entry(key)).save(renumbered);
  }
}
