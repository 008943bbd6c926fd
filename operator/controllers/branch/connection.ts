import { LABELS, REQUESTS } from "../../../crds/constants/labels.ts";
import { branchRoleNames, connectionSecretName, gelBranchName } from "../../../crds/helpers/names.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import { passwordIn } from "../../../lib/gel/credentials.ts";
import { generatePassword } from "../../../lib/gel/password.ts";
import { dropRole, ensureRole, hasPermissions, listPermissions } from "../../../lib/gel/roles.ts";
import { SECRETS, secretText, type Secret } from "../../../lib/kube/kinds.ts";
import { ManagedBranch } from "../../provision/managed-branch.ts";
import { isOwn, refuseForeign } from "../../runtime/applier.ts";
import type { Pass } from "../../runtime/scope.ts";
import { notBuiltIn, unknownPermission, WRITE_DATA } from "../../server/permissions.ts";
import { confirmLogin, publish } from "../../server/publish.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";
import type { Entry } from "../../server/state-table.ts";
import { isLost } from "./lost.ts";

interface RoleLogin {
  user: string;
  password: string;
}

/** A role has one password, and a running pod never rereads its environment. So a rotation moves to the other role. */
interface LoginRecord {
  current: RoleLogin;
  previous?: RoleLogin & { until: string };
  rotateToken?: string;
  retireToken?: string;
}

const OVERLAP_MS = 7 * 86_400_000;

/** Whether applications may have been given credentials for a branch that exists. */
export async function isInService(branch: ManagedBranch): Promise<boolean> {
  return (await loginsOf(branch.server, branch.name)).value !== undefined && (await branch.currentId()) !== undefined;
}

/** The Secret appears only once the branch has its schema, so a pod that needs it starts no earlier. */
export async function publishConnection(pass: Pass<Branch>, branch: ManagedBranch): Promise<void> {
  const { server } = branch;
  const secret = await pass.read(pass.context.caches.secrets, connectionSecretName(pass.object));
  refuseForeign(pass, SECRETS, secret);
  const entry = await loginsOf(server, branch.name);
  const logins = nextLogins(pass, branch.name, entry.value, secret);
  await entry.save(logins);

  const changed = await grantLogins(server, pass.object, logins);

  const expected = { changed, branchId: branch.record.id, revision: pass.status.revision };
  await confirmLogin(server, { ...logins.current, branch: branch.name }, expected);
  await writeSecret(pass, server, logins.current);
  await deleteSecrets(pass, { except: connectionSecretName(pass.object) });
  await retireIfDue(pass, server, entry, logins);
  await checkPermissions(pass, branch, pass.object.spec.connection?.permissions ?? []);
}

/** On Gel 6 they are superusers, and only a role that is made again stops being one. Clients must not meet that gap. */
export async function confineLogins(server: Server, object: Branch): Promise<void> {
  const logins = (await loginsOf(server, gelBranchName(object))).value;
  if (logins) await grantLogins(server, object, logins);
}

/** Says whether the current role took a change. */
async function grantLogins(server: Server, object: Branch, { current, previous }: LoginRecord): Promise<boolean> {
  const permissions = [WRITE_DATA, ...(object.spec.connection?.permissions ?? [])];
  const rights = { superuser: false, permissions, branches: [gelBranchName(object)] };
  const grant = async ({ user, password }: RoleLogin): Promise<boolean> =>
    ensureRole(await server.management(), { name: user, password, ...rights }, server.major);
  const changed = await grant(current);
  if (previous) await grant(previous);
  return changed;
}

/** While a task has the branch, the one thing that cannot wait is a Secret that was deleted. */
export async function restoreConnectionSecret(pass: Pass<Branch>): Promise<void> {
  const name = pass.status.secretName;
  if (name === undefined || (await pass.read(pass.context.caches.secrets, name))) return;
  using server = await reachServer(pass, pass.object);
  const branch = await ManagedBranch.load(server, gelBranchName(pass.object));
  const logins = (await loginsOf(server, branch.name)).value;
  if (logins && !isLost(pass.object, branch)) await writeSecret(pass, server, logins.current);
}

export async function withdrawConnection(pass: Pass<Branch>, branch: ManagedBranch): Promise<void> {
  await dropLogins(branch);
  await deleteSecrets(pass, {});
  pass.status.secretName = undefined;
}

export async function dropLogins({ server, name }: ManagedBranch): Promise<void> {
  for (const role of branchRoleNames(name)) await dropRole(await server.management(), role, server.major);
  await (await loginsOf(server, name)).remove();
}

function nextLogins(
  pass: Pass<Branch>,
  branch: string,
  stored: LoginRecord | undefined,
  secret: Secret | undefined,
): LoginRecord {
  const [first, second] = branchRoleNames(branch);
  const rotateToken = pass.request(REQUESTS.rotateCredentials) ?? stored?.rotateToken;
  const current = { user: stored?.current.user === first ? second : first, password: generatePassword() };
  if (!stored) {
    const retireToken = pass.request(REQUESTS.retireCredentials);
    return { current: publishedLogin(pass, branch, secret) ?? current, rotateToken, retireToken };
  }
  if (rotateToken === stored.rotateToken) return stored;
  const previous = { ...stored.current, until: new Date(Date.now() + OVERLAP_MS).toISOString() };
  return { ...stored, current, previous, rotateToken };
}

/** After the data was lost, the Secret is all that knows the password which running applications have. */
function publishedLogin(pass: Pass<Branch>, branch: string, secret: Secret | undefined): RoleLogin | undefined {
  const file = secretText(secret, "credentials.json") ?? "";
  const [user, password] = [branchRoleNames(branch).find((role) => file.includes(`"${role}"`)), passwordIn(file)];
  const { secretName, handledRequests } = pass.status;
  const isWanted = pass.request(REQUESTS.rotateCredentials) === handledRequests?.[REQUESTS.rotateCredentials];
  return secretName !== undefined && isWanted && user && password ? { user, password } : undefined;
}

/** Runs only once the Secret names the current role. */
async function retireIfDue(
  pass: Pass<Branch>,
  server: Server,
  entry: Entry<LoginRecord>,
  logins: LoginRecord,
): Promise<void> {
  const retireToken = pass.request(REQUESTS.retireCredentials) ?? logins.retireToken;
  const isDue = retireToken !== logins.retireToken || Date.parse(logins.previous?.until ?? "") <= Date.now();
  if (isDue && logins.previous) await dropRole(await server.management(), logins.previous.user, server.major);
  const previous = isDue ? undefined : logins.previous;
  await entry.save({ ...logins, previous, retireToken });
  pass.status.credentialsOverlapEnds = previous?.until;
  if (previous) pass.lookAgainAt(Date.parse(previous.until));
}

async function writeSecret(pass: Pass<Branch>, server: Server, login: RoleLogin): Promise<void> {
  const { connection, instance } = pass.object.spec;
  const name = connectionSecretName(pass.object);
  const metadata = {
    name,
    labels: { ...connection?.labels, [LABELS.instance]: instance },
    annotations: connection?.annotations,
  };
  await publish(pass, metadata, { ...server.access.address, ...login, branch: gelBranchName(pass.object) });
  pass.status.secretName = name;
}

async function deleteSecrets(pass: Pass<Branch>, { except }: { except?: string }): Promise<void> {
  const { secrets } = pass.context.caches;
  for (const name of new Set([connectionSecretName(pass.object), pass.object.status?.secretName])) {
    const secret =
      name === undefined || name === except ? undefined : await secrets.get({ namespace: pass.namespace, name });
    if (secret && isOwn(pass, secret)) await pass.context.kube.delete(SECRETS, secret.metadata);
  }
}

async function checkPermissions(pass: Pass<Branch>, branch: ManagedBranch, permissions: string[]): Promise<void> {
  if (!hasPermissions(branch.server.major)) {
    pass.warnings.push("Gel 6 has only superusers, so this Branch's credentials open the whole Instance.");
    return;
  }
  const doubtful = notBuiltIn(permissions);
  const defined = doubtful.length > 0 ? await listPermissions(await branch.session()) : [];
  const unknown = doubtful.find((permission) => !defined.includes(permission));
  if (unknown !== undefined) throw unknownPermission(unknown, "spec.connection.permissions");
}

function loginsOf(server: Server, branch: string): Promise<Entry<LoginRecord>> {
  return server.state.entry(`login/${branch}`);
}
