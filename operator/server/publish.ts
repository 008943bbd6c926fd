import { shortHash } from "../../crds/index.ts";
import { credentialsFile, environment, type Credentials } from "../../lib/gel/auth/credentials.ts";
import { explain, isRejection } from "../../lib/gel/errors.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import type { Login } from "../../lib/gel/wire.ts";
import { secretData, SECRETS, type Metadata } from "../../lib/kube/index.ts";
import { binaryMethodsOf } from "../manifests/auth-policy.ts";
import { Waiting, type Scope } from "../runtime/index.ts";
import type { Replica, Server } from "./server.ts";

interface Expectation {
  /** The role was changed just now, so an earlier login proves nothing. */
  changed: boolean;
  branchId?: string;
  revision?: string;
}

/** Logs in on every replica as an application would, unless the very same login has worked before. */
export async function confirmLogin(server: Server, login: Login, expected: Expectation): Promise<void> {
  const { host, instance } = server.access;
  const methods = binaryMethodsOf(login.user, { methods: host.spec.auth?.methods, rules: instance.spec.auth?.rules });
  const byPassword = methods.includes("scram") || methods.includes("trust");
  // A role that needs a client certificate cannot be tried: the operator has none.
  if (!byPassword && !methods.includes("jwt")) return;

  const { confirmedLogins } = server.shared;
  for (const replica of server.access.replicas) {
    const proof = shortHash([replica.incarnation, login, expected.branchId, expected.revision], 32);
    const key = `${replica.name}/${login.user}`;
    if (!expected.changed && confirmedLogins.get(key) === proof) continue;
    confirmedLogins.delete(key);
    await tryLogin(server, replica, byPassword ? login : server.access.loginTo(login.branch, login.user), expected);
    confirmedLogins.set(key, proof);
  }
}

/** Writes a connection Secret: `envFrom` is all that an application needs. */
export async function publish(
  scope: Scope,
  metadata: Omit<Metadata, "namespace">,
  credentials: Credentials,
): Promise<void> {
  const files = { "credentials.json": credentialsFile(credentials), "ca.crt": credentials.ca };
  await scope.applier.ensure(SECRETS, {
    metadata: { ...metadata, namespace: scope.namespace },
    data: secretData({ ...environment(credentials), ...files }),
  });
}

async function tryLogin(server: Server, replica: Replica, login: Login, { revision }: Expectation): Promise<void> {
  try {
    using session = await server.open(replica.endpoint, login);
    const isPeer = replica !== server.access.replicas[0];
    if (revision === undefined || !isPeer || (await readRevisions(session)).at(-1)?.id === revision) return;
  } catch (error) {
    if (!isRejection(error)) throw error;
    throw new Waiting("Propagating", `${login.user} cannot log in on ${replica.name} yet: ${explain(error)}`);
  }
  throw new Waiting("Propagating", `${replica.name} does not have the new revision yet.`);
}
