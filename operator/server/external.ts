// How to reach the server of an `external` Instance.
import { ADMIN, INSTANCES, instanceSecretName, roleSecretName, shortHash, type Instance } from "../../crds/index.ts";
import {
  endpointOf,
  InvalidCredentials,
  parseCredentialsFile,
  passwordIn,
  type Credentials,
} from "../../lib/gel/auth/credentials.ts";
import type { Endpoint } from "../../lib/gel/wire.ts";
import { SECRETS, secretText } from "../../lib/kube/index.ts";
import { binaryMethodsOf } from "../manifests/auth-policy.ts";
import { leafOf } from "../pki/inspect.ts";
import { Stalled, type Scope } from "../runtime/index.ts";
import type { Access } from "./server.ts";

const CAUSE = "it is run for another namespace and trusts this role, so the operator asks for the role's own password";

export interface ExternalServer {
  credentials: Credentials;
  endpoint: Endpoint;
}

export async function readExternalServer(scope: Scope, instance: Instance): Promise<ExternalServer> {
  const ref = instance.spec.external?.credentialsSecretRef;
  if (!ref) throw new Error(`Instance ${instance.metadata.name} is not external`);
  try {
    const credentials = parseCredentialsFile(await scope.reader.secretBytes(ref, "spec.external.credentialsSecretRef"));
    return { credentials, endpoint: await externalEndpoint(scope, instance, credentials) };
  } catch (error) {
    if (!(error instanceof InvalidCredentials)) throw error;
    throw new Stalled(
      "InvalidSecret",
      `Secret ${ref.name}, key ${ref.key} is no Gel credentials file: ${error.message}.`,
    );
  }
}

export function externalAccess(instance: Instance, { credentials, endpoint }: ExternalServer, major: number): Access {
  const { host, port, ca, serverName, anyName, user, password, secretKey } = credentials;
  return {
    instance,
    host: instance,
    major,
    identity: shortHash([instance.metadata.uid, credentials], 32),
    replicas: [{ name: `${host}:${port}`, incarnation: `${host}:${port}`, endpoint }],
    address: { host, port, ca, serverName, anyName },
    loginTo: (branch) => ({ user, password, secretKey, branch }),
  };
}

/**
 * Where an `external` Instance's credentials lead. Every network policy admits the operator, so a server that trusts
 * whoever reaches it would be open to all namespaces. Such a server is known by its certificate, under any address.
 */
async function externalEndpoint(
  { context, reader }: Scope,
  { metadata: home }: Instance,
  credentials: Credentials,
): Promise<Endpoint> {
  const role = credentials.user === "edgedb" ? ADMIN : credentials.user;
  const fingerprints: string[] = [];
  for (const { metadata, spec } of context.caches.of(INSTANCES).list()) {
    const { name, namespace } = metadata;
    if (namespace === home.namespace || !binaryMethodsOf(role, spec.auth).includes("trust")) continue;

    const login = await reader.fetch(SECRETS, roleSecretName(name, role), namespace);
    const password = passwordIn(secretText(login, "credentials.json"));
    if (password !== undefined && password === credentials.password) continue;

    const tls = await reader.fetch(SECRETS, instanceSecretName(name, "tls"), namespace);
    const leaf = leafOf({ cert: secretText(tls, "tls.crt"), key: secretText(tls, "tls.key") });
    if (leaf) fingerprints.push(leaf.fingerprint256);
  }
  return { ...endpointOf(credentials), barred: fingerprints.length > 0 ? { fingerprints, cause: CAUSE } : undefined };
}
