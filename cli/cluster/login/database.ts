import type { Duplex } from "node:stream";
import { LABELS } from "../../../crds/constants/labels.ts";
import { ADMIN, GEL_PORT, RESERVED_PREFIX } from "../../../crds/constants/names.ts";
import {
  connectionSecretName,
  gelBranchName,
  hostNameOf,
  publicSecretName,
  roleSecretName,
  sharesServer,
} from "../../../crds/helpers/names.ts";
import { formatAddress } from "../../../crds/helpers/public-address.ts";
import type { RoleSpec } from "../../../crds/schemas/instance-auth.ts";
import { INSTANCES } from "../../../crds/constants/kinds.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { endpointOf, parseCredentialsFile, type Credentials } from "../../../lib/gel/auth/credentials.ts";
import { explain, UnknownDatabaseError } from "../../../lib/gel/errors.ts";
import { Session, type SessionOptions } from "../../../lib/gel/session.ts";
import type { Endpoint } from "../../../lib/gel/wire.ts";
import { ApiError } from "../../../lib/kube/errors.ts";
import { isPodReady, PODS, SECRETS, secretText, type Pod } from "../../../lib/kube/kinds.ts";
import { connectToPod } from "../../../lib/kube/port-forward.ts";
import { Failure } from "../../failure.ts";
import { suggest } from "../../suggest.ts";
import type { Cluster } from "../cluster.ts";
import { whyNot } from "../report/health.ts";
import type { BranchTarget, InstanceTarget } from "../objects/target.ts";

/** `own` is the Branch's role, which can only read and write data. `any` is that role, or admin while there is none. */
export type Role = "admin" | "own" | "any";

/** Everything that it takes to log in to a branch. */
export interface Access extends InstanceTarget {
  credentials: Credentials;
}

export class NotServing extends Failure {}

export function requireRole({ metadata, spec: { auth } }: Instance, name: string): RoleSpec {
  const roles = [{ name: ADMIN, passwordSecretRef: auth?.adminPasswordSecretRef }, ...(auth?.roles ?? [])];
  const role = roles.find((candidate) => candidate.name === name);
  if (role) return role;
  throw new Failure(
    `Instance ${metadata.name} has no role ${name}. ${suggest(
      name,
      roles.map((other) => other.name),
    )}`,
  );
}

export async function instanceAccess({ cluster, instance }: InstanceTarget, role = ADMIN): Promise<Access> {
  const { name } = instance.metadata;
  requireRole(instance, role);
  const credentials = await readCredentials(cluster, roleSecretName(name, role));
  if (!credentials) throw new Failure(`${role} has no credentials yet. ${whyNot("Instance", instance)}`);
  return { cluster, instance, credentials };
}

export async function branchAccess({ cluster, branch }: BranchTarget, role: Role): Promise<Access> {
  const [instance, own] = await Promise.all([
    cluster.get(INSTANCES, branch.spec.instance),
    role === "admin" ? undefined : readCredentials(cluster, connectionSecretName(branch)),
  ]);
  if (own) return { cluster, instance, credentials: own };
  if (role === "own") throw new Failure(`There are no credentials yet. ${whyNot("Branch", branch)}`);
  const { credentials } = await instanceAccess({ cluster, instance });
  return { cluster, instance, credentials: { ...credentials, branch: gelBranchName(branch) } };
}

/** The Branch's own role, at the address for clients outside the cluster. */
export async function publicAccess({ cluster, branch }: BranchTarget): Promise<Access> {
  const instance = await cluster.get(INSTANCES, branch.spec.instance);
  if (!instance.spec.public) {
    throw new Failure(`Instance ${instance.metadata.name} has no public address. Set spec.public.host on it.`);
  }
  const address = instance.status?.publicAddress;
  if (address === undefined) throw new Failure(`There is no public address yet. ${whyNot("Instance", instance)}`);
  const credentials = await readCredentials(cluster, publicSecretName(branch));
  if (credentials && formatAddress(credentials) === address) return { cluster, instance, credentials };
  throw new Failure(`There are no credentials for ${address} yet. ${whyNot("Branch", branch)}`);
}

export async function openBranch(target: BranchTarget, role: Role, options?: SessionOptions): Promise<Session> {
  return logIn(await branchAccess(target, role), whyNot("Branch", target.branch), options);
}

/** Any branch by its name in Gel. From the management branch, others can be created and dropped. */
export async function openAsAdmin(target: InstanceTarget, branch = RESERVED_PREFIX): Promise<Session> {
  const access = await instanceAccess(target);
  return logIn({ ...access, credentials: { ...access.credentials, branch } }, whyNot("Instance", target.instance));
}

async function logIn(access: Access, ifMissing: string, options?: SessionOptions): Promise<Session> {
  const { user, branch } = access.credentials;
  try {
    return await Session.open(endpointFor(access), access.credentials, options);
  } catch (error) {
    if (error instanceof Failure || error instanceof ApiError) throw error;
    if (error instanceof UnknownDatabaseError) {
      throw new Failure(`The server has no branch ${branch}. ${ifMissing}`);
    }
    const way = `See gelctl instance status ${access.instance.metadata.name}`;
    throw new Failure(`Cannot log in to branch ${branch} as ${user}: ${explain(error)}. ${way}`);
  }
}

/** A server that runs elsewhere is dialled directly, and any other through the API server. */
export function endpointFor(access: Access): Endpoint {
  const direct = endpointOf(access.credentials);
  return access.instance.spec.external ? direct : { ...direct, via: () => dialPod(access) };
}

/** Looks for a serving pod each time, since pods come and go. */
export async function dialPod({ cluster, instance }: InstanceTarget): Promise<Duplex> {
  const pod = (await podsOf(cluster, instance)).find(isPodReady);
  if (pod) return connectToPod(cluster.kube, pod.metadata, GEL_PORT);
  const current = await cluster.get(INSTANCES, instance.metadata.name);
  const way = current.spec.stopped ? ` Start it: gelctl instance start ${instance.metadata.name}` : "";
  throw new NotServing(`No server is running. ${whyNot("Instance", current)}${way}`);
}

export function podsOf(cluster: Cluster, instance: Instance): Promise<Pod[]> {
  return cluster.list(PODS, `${LABELS.instance}=${hostNameOf(instance)}`);
}

/** The same login, for a client on this machine that goes through a tunnel on `port`. */
export function throughTunnel({ instance, credentials }: Access, port: number): Credentials {
  if (instance.spec.external) return credentials;
  // A generated certificate covers localhost. The user's own is checked against the name that it has.
  const needsName = instance.spec.tls?.secretName !== undefined || sharesServer(instance);
  const serverName = needsName ? (credentials.serverName ?? credentials.host) : undefined;
  return { ...credentials, host: "localhost", port, serverName };
}

async function readCredentials(cluster: Cluster, secretName: string): Promise<Credentials | undefined> {
  const text = secretText(await cluster.find(SECRETS, secretName), "credentials.json");
  return text === undefined ? undefined : parseCredentialsFile(Buffer.from(text));
}
