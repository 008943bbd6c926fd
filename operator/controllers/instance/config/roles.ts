import {
  ADMIN,
  LABELS,
  resetPasswordRequest,
  roleSecretName,
  type Instance,
  type RoleSpec,
} from "../../../../crds/index.ts";
import { passwordIn } from "../../../../lib/gel/auth/credentials.ts";
import { generatePassword } from "../../../../lib/gel/auth/password.ts";
import { dropRole, ensureRole, findRole, hasPermissions, listPermissions } from "../../../../lib/gel/auth/roles.ts";
import { keyOf, SECRETS, secretText, type Secret } from "../../../../lib/kube/index.ts";
import { Stalled, topics, type Scope } from "../../../runtime/index.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";
import {
  branchLimitOf,
  isInGelsModules,
  LIFTS_POLICIES,
  notBuiltIn,
  unknownPermission,
} from "../../../server/permissions.ts";
import { confirmLogin, publish } from "../../../server/publish.ts";
import type { Server } from "../../../server/server.ts";
import { MANAGEMENT_BRANCH, type Entry } from "../../../server/state-table.ts";

/** That there is one marks the role as the operator's. */
export interface RoleRecord {
  /** The Instance that manages it. An external server may have several. */
  owner: string;
  /** Kept here so that a deleted Secret comes back the same. A password that the user gave is not kept. */
  password?: string;
  resetToken?: string;
}

export async function ensureRoles(scope: InstanceScope, server: Server): Promise<void> {
  const { auth, external } = scope.object.spec;
  const admin: RoleSpec = { name: ADMIN, superuser: true, passwordSecretRef: auth?.adminPasswordSecretRef };
  const wanted = [...(external ? [] : [admin]), ...(auth?.roles ?? [])];
  const records = await server.state.entries<RoleRecord>("role/");
  // A task may make a role's branch, or define its permissions.
  if (auth?.roles) scope.reader.dependOn(topics.idle(server.key));

  for (const role of wanted) {
    const record = records.get(role.name) ?? (await server.state.entry<RoleRecord>(`role/${role.name}`));
    await scope.status.attempt(() => ensureOne(scope, server, role, record));
  }
  for (const [name, record] of records) {
    if (name === ADMIN || record.value?.owner !== server.key || wanted.some((role) => role.name === name)) continue;
    await dropRole(await server.management(), name, server.major);
    await scope.applier.discard(SECRETS, roleSecretName(scope.name, name));
    await record.remove();
    await scope.event("Normal", "RoleDropped", `Dropped role ${name}, which has left the spec.`);
  }
}

async function ensureOne(
  scope: InstanceScope,
  server: Server,
  role: RoleSpec,
  record: Entry<RoleRecord>,
): Promise<void> {
  const { name, superuser = false, permissions = [] } = role;
  const limit = branchLimitOf(role);
  const secretName = roleSecretName(scope.name, name);
  const secret = await scope.applier.find(SECRETS, secretName);
  await checkRole(scope, server, role);
  if (!record.value && name !== ADMIN && (await findRole(await server.management(), name, server.major))) {
    throw new Stalled(
      "NameConflict",
      `Role ${name} was made by hand, and is left alone. Drop it, or choose another name.`,
    );
  }

  if (record.value && record.value.owner !== server.key && scope.object.spec.external) {
    throw new Stalled(
      "NameConflict",
      `Role ${name} is managed by another Instance on this server. Choose another name.`,
    );
  }

  const password = await choosePassword(scope, role, record, secret);
  const { changed } = await ensureRole(
    await server.management(),
    { name, password, superuser, permissions, branches: limit ?? ["*"] },
    server.major,
  );
  const existing = (await server.branches()).map((branch) => branch.name);
  const reachable = limit ? limit.find((branch) => existing.includes(branch)) : MANAGEMENT_BRANCH;
  if (reachable !== undefined) await confirmLogin(server, { user: name, password, branch: reachable }, { changed });

  const credentials = { ...server.access.address, user: name, password, branch: limit?.[0] ?? "main" };
  await publish(scope, { name: secretName, labels: { [LABELS.role]: name } }, credentials);
}

async function choosePassword(
  scope: Scope<Instance>,
  role: RoleSpec,
  record: Entry<RoleRecord>,
  secret?: Secret,
): Promise<string> {
  const owner = keyOf(scope.object.metadata);
  const resetToken = scope.request(resetPasswordRequest(role.name)) ?? record.value?.resetToken;
  if (role.passwordSecretRef) {
    const given = await scope.reader.secretValue(role.passwordSecretRef, `the password of ${role.name}`);
    await record.save({ owner, resetToken });
    return given;
  }
  const isReset = record.value !== undefined && resetToken !== record.value.resetToken;
  const kept = record.value ? record.value.password : passwordIn(secretText(secret, "credentials.json"));
  const password = (isReset ? undefined : kept) ?? generatePassword();
  await record.save({ owner, password, resetToken });
  return password;
}

async function checkRole(scope: InstanceScope, server: Server, role: RoleSpec): Promise<void> {
  const field = `Role ${role.name}`;
  const limit = branchLimitOf(role);
  if (!hasPermissions(server.major) && (!role.superuser || limit)) {
    throw new Stalled(
      "InvalidSpec",
      `${field}: Gel 6 has only superusers, without branch limits. Set superuser: true and branches: ["*"].`,
    );
  }
  const potent = limit ? undefined : role.permissions?.find((permission) => LIFTS_POLICIES.includes(permission));
  if (potent !== undefined) {
    const why = "without that limit it could read the passwords in the operator's own branch";
    throw new Stalled("InvalidSpec", `${field} has ${potent}, so it must list its branches: ${why}.`);
  }
  let unknown = notBuiltIn(role.permissions ?? []);
  for (const { name } of unknown.length > 0 ? await server.branches() : []) {
    if (unknown.length === 0) break;
    if (limit?.includes(name) === false || name.startsWith(`${MANAGEMENT_BRANCH}_`)) continue;
    const defined = await listPermissions(await server.on(name));
    unknown = unknown.filter((permission) => !defined.includes(permission));
  }
  for (const permission of unknown) {
    if (isInGelsModules(permission)) throw unknownPermission(permission, field);
    // A migration that has not run yet may define it.
    scope.status.warn(`${field}: no branch's schema defines the permission ${permission}. Is it misspelt?`);
  }
}
