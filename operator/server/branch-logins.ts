import { branchRoleNames, gelBranchName, type Branch } from "../../crds/index.ts";
import { dropRole, ensureRole, type StoredRole } from "../../lib/gel/auth/roles.ts";
import { WRITE_DATA } from "./permissions.ts";
import type { Server } from "./server.ts";
import type { Entry } from "./state-table.ts";

export interface RoleLogin {
  user: string;
  password: string;
}

/** A role has one password, and a running pod never rereads its environment. So a rotation moves to the other role. */
export interface LoginRecord {
  current: RoleLogin;
  previous?: RoleLogin & { until: string };
  rotateToken?: string;
  retireToken?: string;
}

/** Gives the roles as the server has them, and whether the current one took a change. */
export async function grantLogins(
  server: Server,
  object: Branch,
  { current, previous }: LoginRecord,
): Promise<{ roles: StoredRole[]; changed: boolean }> {
  const permissions = [WRITE_DATA, ...(object.spec.connection?.permissions ?? [])];
  const rights = { superuser: false, permissions, branches: [gelBranchName(object)] };
  const grant = async ({ user, password }: RoleLogin): ReturnType<typeof ensureRole> =>
    ensureRole(await server.management(), { name: user, password, ...rights }, server.major);
  const { stored, changed } = await grant(current);
  return { roles: previous ? [stored, (await grant(previous)).stored] : [stored], changed };
}

export async function dropLogins({ server, name }: { server: Server; name: string }): Promise<void> {
  for (const role of branchRoleNames(name)) {
    await dropRole(await server.management(), role, server.major);
    for (const replica of server.access.replicas) server.shared.confirmedLogins.delete(`${replica.name}/${role}`);
  }
  await (await loginsOf(server, name)).remove();
}

export function loginsOf(server: Server, branch: string): Promise<Entry<LoginRecord>> {
  return server.state.entry(`login/${branch}`);
}
