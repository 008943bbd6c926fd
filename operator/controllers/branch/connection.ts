import {
  branchRoleNames,
  connectionSecretName,
  gelBranchName,
  INSTANCES,
  LABELS,
  publicSecretName,
  publishedAddress,
  REQUESTS,
  type Branch,
} from "../../../crds/index.ts";
import { passwordIn, type Credentials } from "../../../lib/gel/auth/credentials.ts";
import { generatePassword } from "../../../lib/gel/auth/password.ts";
import { dropRole, hasPermissions, listPermissions, type StoredRole } from "../../../lib/gel/auth/roles.ts";
import { SECRETS, secretText, type Secret } from "../../../lib/kube/index.ts";
import { ManagedBranch } from "../../provision/managed-branch.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { dropLogins, grantLogins, loginsOf, type LoginRecord, type RoleLogin } from "../../server/branch-logins.ts";
import { notBuiltIn, unknownPermission } from "../../server/permissions.ts";
import { confirmLogin, publish } from "../../server/publish.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";
import type { Entry } from "../../server/state-table.ts";
import { findLoss } from "./lost.ts";

const OVERLAP_MS = 7 * 86_400_000;

/** Whether applications may have been given credentials for a branch that exists. */
export async function isInService(branch: ManagedBranch): Promise<boolean> {
  return (await loginsOf(branch.server, branch.name)).value !== undefined && (await branch.currentId()) !== undefined;
}

/** The Secret appears only once the branch has its schema, so a pod that needs it starts no earlier. Gives its roles. */
export async function publishConnection(
  scope: BranchScope,
  branch: ManagedBranch,
  revision: string | undefined,
): Promise<StoredRole[]> {
  const { server } = branch;
  const secret = await scope.reader.fetch(SECRETS, connectionSecretName(scope.object));
  scope.applier.refuseForeign(SECRETS, secret);
  const entry = await loginsOf(server, branch.name);
  const logins = nextLogins(scope, branch.name, entry.value, secret);
  await entry.save(logins);

  const { roles, changed } = await grantLogins(server, scope.object, logins);

  const expected = { changed, branchId: branch.record.id, revision };
  await confirmLogin(server, { ...logins.current, branch: branch.name }, expected);
  await writeSecret(scope, server, logins.current);
  await deleteSecrets(scope, { except: connectionSecretName(scope.object) });
  await scope.status.attempt(() => syncPublicSecret(scope, server, logins.current));
  await retireIfDue(scope, server, entry, logins);
  await checkPermissions(scope, branch, scope.object.spec.connection?.permissions ?? []);
  return roles;
}

/** While a task has the branch, the one thing that cannot wait is a Secret that was deleted. */
export async function restoreConnectionSecret(scope: BranchScope): Promise<void> {
  const name = scope.object.status?.secretName;
  if (name === undefined) return;
  const isPublic = publishedAddress(scope.reader.get(INSTANCES, scope.object.spec.instance)) !== undefined;
  const names = isPublic ? [name, publicSecretName(scope.object)] : [name];
  if (names.every((one) => scope.reader.metadataOf(SECRETS, one))) return;
  using server = await reachServer(scope, scope.object.spec.instance);
  const branch = await ManagedBranch.load(server, gelBranchName(scope.object));
  const logins = (await loginsOf(server, branch.name)).value;
  if (!logins || (await findLoss(scope.object, branch))) return;
  await writeSecret(scope, server, logins.current);
  await syncPublicSecret(scope, server, logins.current);
}

export async function withdrawConnection(scope: BranchScope, branch: ManagedBranch): Promise<void> {
  await dropLogins(branch);
  await deleteSecrets(scope, {});
  await discardPublicSecret(scope);
  scope.status.set({ secretName: undefined });
}

function nextLogins(
  scope: Scope<Branch>,
  branch: string,
  stored: LoginRecord | undefined,
  secret: Secret | undefined,
): LoginRecord {
  const [first, second] = branchRoleNames(branch);
  const rotateToken = scope.request(REQUESTS.rotateCredentials) ?? stored?.rotateToken;
  const current = { user: stored?.current.user === first ? second : first, password: generatePassword() };
  if (!stored) {
    const retireToken = scope.request(REQUESTS.retireCredentials);
    return { current: publishedLogin(scope, branch, secret) ?? current, rotateToken, retireToken };
  }
  if (rotateToken === stored.rotateToken) return stored;
  const previous = { ...stored.current, until: new Date(Date.now() + OVERLAP_MS).toISOString() };
  return { ...stored, current, previous, rotateToken };
}

/** After the data was lost, the Secret is all that knows the password which running applications have. */
function publishedLogin(scope: Scope<Branch>, branch: string, secret: Secret | undefined): RoleLogin | undefined {
  const file = secretText(secret, "credentials.json") ?? "";
  const user = branchRoleNames(branch).find((role) => file.includes(`"${role}"`));
  const password = passwordIn(file);
  const { secretName, handledRequests } = scope.object.status ?? {};
  const isWanted = scope.request(REQUESTS.rotateCredentials) === handledRequests?.[REQUESTS.rotateCredentials];
  return secretName !== undefined && isWanted && user && password ? { user, password } : undefined;
}

/** Runs only once the Secret names the current role. */
async function retireIfDue(
  scope: BranchScope,
  server: Server,
  entry: Entry<LoginRecord>,
  logins: LoginRecord,
): Promise<void> {
  const retireToken = scope.request(REQUESTS.retireCredentials) ?? logins.retireToken;
  const isDue = retireToken !== logins.retireToken || Date.parse(logins.previous?.until ?? "") <= Date.now();
  if (isDue && logins.previous) await dropRole(await server.management(), logins.previous.user, server.major);
  const previous = isDue ? undefined : logins.previous;
  await entry.save({ ...logins, previous, retireToken });
  scope.status.set({ credentialsOverlapEnds: previous?.until });
  if (previous) scope.status.requeueAt(Date.parse(previous.until));
}

async function writeSecret(scope: BranchScope, server: Server, login: RoleLogin): Promise<void> {
  const name = connectionSecretName(scope.object);
  await publishAs(scope, name, { ...server.access.address, ...login });
  scope.status.set({ secretName: name });
}

/** The same login at the Instance's public address, for as long as it has one. */
async function syncPublicSecret(scope: Scope<Branch>, { access }: Server, login: RoleLogin): Promise<void> {
  const name = publicSecretName(scope.object);
  const address = publishedAddress(access.instance);
  if (name !== connectionSecretName(scope.object)) {
    if (address) await publishAs(scope, name, { ...address, ca: access.address.ca, ...login });
    else await discardPublicSecret(scope);
  } else if (address) {
    const way = "Choose another spec.connection.secretName.";
    throw new Stalled("NameConflict", `Secret ${name} is needed for the Instance's public address. ${way}`);
  }
}

/** Most Branches have none, and the watch tells that without a request. */
async function discardPublicSecret({ object, reader, applier }: Scope<Branch>): Promise<void> {
  const name = publicSecretName(object);
  if (reader.metadataOf(SECRETS, name)) await applier.discard(SECRETS, name);
}

function publishAs(scope: Scope<Branch>, name: string, credentials: Omit<Credentials, "branch">): Promise<void> {
  const { connection, instance } = scope.object.spec;
  const metadata = {
    name,
    labels: { ...connection?.labels, [LABELS.instance]: instance },
    annotations: connection?.annotations,
  };
  return publish(scope, metadata, { ...credentials, branch: gelBranchName(scope.object) });
}

async function deleteSecrets(scope: Scope<Branch>, { except }: { except?: string }): Promise<void> {
  for (const name of new Set([connectionSecretName(scope.object), scope.object.status?.secretName])) {
    const secret = name === undefined || name === except ? undefined : await scope.reader.fetch(SECRETS, name);
    if (secret && scope.applier.owns(secret)) await scope.applier.delete(SECRETS, secret.metadata);
  }
}

async function checkPermissions(scope: BranchScope, branch: ManagedBranch, permissions: string[]): Promise<void> {
  if (!hasPermissions(branch.server.major)) {
    scope.status.warn("Gel 6 has only superusers, so this Branch's credentials open the whole Instance.");
    return;
  }
  const doubtful = notBuiltIn(permissions);
  const defined = doubtful.length > 0 ? await listPermissions(await branch.session()) : [];
  const unknown = doubtful.find((permission) => !defined.includes(permission));
  if (unknown !== undefined) throw unknownPermission(unknown, "spec.connection.permissions");
}
