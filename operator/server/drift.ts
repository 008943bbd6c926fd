// One look at the server stands in for the resync of all its Ready Branches.
import { branchRoleNames, JOURNAL, shortHash } from "../../crds/index.ts";
import { listRoles, type StoredRole } from "../../lib/gel/auth/roles.ts";
import type { BranchInfo } from "../../lib/gel/branches.ts";
import { topics, type Scope } from "../runtime/index.ts";
import type { Server } from "./server.ts";
import { keysAbout } from "./state-table.ts";

/** What a Branch's reconcile has gone by. */
export interface Seen {
  name: string;
  branch: BranchInfo | undefined;
  roles: StoredRole[];
}

/** Has the scope's object reconciled again once the server has anything else than it has seen. */
export async function watchForDrift(scope: Scope, server: Server, seen: Seen): Promise<void> {
  const records: unknown[] = [];
  for (const key of keysAbout(seen.name)) records.push((await server.state.entry(key)).value);
  server.shared.seenByBranches.set(seen.name, { branch: seen.branch, hash: hashOf(seen, records) });
  scope.reader.dependOn(topics.driftOf(server.key, seen.name));
}

/** The branches that have been migrated, dropped or replaced. Takes one statement. */
export async function findChangedBranches(server: Server): Promise<string[]> {
  const branches = new Map((await server.branches()).map((branch) => [branch.name, branch]));
  const hasChanged = (seen?: BranchInfo, now?: BranchInfo): boolean =>
    seen?.id !== now?.id || seen?.lastMigration !== now?.lastMigration;
  return [...server.shared.seenByBranches].flatMap(([name, { branch }]) =>
    hasChanged(branch, branches.get(name)) ? [name] : [],
  );
}

/** Also those whose roles or entries have changed. Takes three statements, however many branches there are. */
export async function findDrift(server: Server): Promise<string[]> {
  const branches = new Map((await server.branches()).map((branch) => [branch.name, branch]));
  const roles = new Map((await listRoles(await server.management(), server.major)).map((role) => [role.name, role]));
  const state = await server.state.all({ except: JOURNAL });
  const hashNow = (name: string): string =>
    hashOf(
      { name, branch: branches.get(name), roles: branchRoleNames(name).flatMap((role) => roles.get(role) ?? []) },
      keysAbout(name).map((key) => state.get(key)?.value),
    );
  return [...server.shared.seenByBranches].flatMap(([name, { hash }]) => (hash === hashNow(name) ? [] : [name]));
}

function hashOf({ branch, roles }: Seen, records: unknown[]): string {
  const sorted = (items: string[]): string[] => [...new Set(items)].sort();
  const rights = roles.map(({ name, superuser, passwordHash, permissions, branches }) =>
    JSON.stringify([name, superuser, passwordHash, sorted(permissions), sorted(branches)]),
  );
  return shortHash([branch?.id, branch?.lastMigration, sorted(rights), records], 16);
}
