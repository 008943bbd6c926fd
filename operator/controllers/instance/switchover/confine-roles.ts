import { ADMIN, RESERVED_PREFIX, type Instance, type RoleSpec } from "../../../../crds/index.ts";
import { dropRole, findRole } from "../../../../lib/gel/auth/roles.ts";
import { edgeql, join, literal, name, qualifiedName, set } from "../../../../lib/gel/edgeql.ts";
import { ManagedBranch } from "../../../provision/managed-branch.ts";
import type { Scope } from "../../../runtime/index.ts";
import { grantLogins, type LoginRecord } from "../../../server/branch-logins.ts";
import { branchLimitOf, LIFTS_POLICIES } from "../../../server/permissions.ts";
import type { Server } from "../../../server/server.ts";

/** As `branchRoleNames` makes them. */
const BRANCH_ROLE = new RegExp(`^${RESERVED_PREFIX}_\\w+_[\\da-f]{8}_[ab]$`);

/**
 * Gel 6 has only superusers, and so its roles arrive as such. Each of the operator's gets its proper rights before a
 * client can connect, since a reconcile comes later, may stall, and never comes for a Branch that was deleted.
 */
export async function confineRoles(scope: Scope<Instance>, server: Server): Promise<void> {
  for (const [branch, { value: logins }] of await server.state.entries<LoginRecord>("login/")) {
    // Another object may name the branch too, and what that one asks for counts for nothing.
    const owner = (await ManagedBranch.load(server, branch)).owner();
    const nobody = { metadata: scope.object.metadata, spec: { instance: scope.name, name: branch } };
    if (logins) await grantLogins(server, owner ?? nobody, logins);
  }

  const management = await server.management();
  for (const role of await management.query<string>(edgeql`select sys::Role.name`)) {
    const isStray = BRANCH_ROLE.test(role) && (await findRole(management, role, server.major))?.superuser;
    if (isStray) await dropRole(management, role, server.major);
  }

  for (const [role, { value }] of await server.state.entries<{ owner: string }>("role/")) {
    if (role === ADMIN || value?.owner !== server.key) continue;
    const spec = scope.object.spec.auth?.roles?.find((one) => one.name === role);
    await (spec ? confineToSpec(server, spec) : dropRole(management, role, server.major));
  }
}

/** It keeps its password, whose Secret need not be there. `superuser` cannot be altered, so it is made again. */
async function confineToSpec(server: Server, spec: RoleSpec): Promise<void> {
  const management = await server.management();
  const found = await findRole(management, spec.name, server.major);
  const limit = branchLimitOf(spec);
  if (!found?.superuser || (spec.superuser && !limit)) return;

  // A reconcile refuses these to a role that could reach the operator's own branch.
  const permissions = (spec.permissions ?? []).filter((one) => limit ?? !LIFTS_POLICIES.includes(one));
  const fields = [edgeql`set branches := ${set([...new Set(limit ?? ["*"])].map(literal))}`];
  if (permissions.length > 0)
    fields.push(edgeql`set permissions := ${set([...new Set(permissions)].map(qualifiedName))}`);
  if (found.passwordHash !== null) fields.push(edgeql`set password_hash := ${literal(found.passwordHash)}`);
  if (!spec.superuser) await dropRole(management, spec.name, server.major);
  await management.run(
    edgeql`${spec.superuser ? edgeql`alter` : edgeql`create`} role ${name(spec.name)} { ${join(fields, "; ")} }`,
  );
}
