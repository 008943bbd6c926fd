import { ADMIN, INSTANCES, instanceSecretName, roleSecretName, type Instance } from "../../crds/index.ts";
import { endpointOf, passwordIn, type Credentials } from "../../lib/gel/auth/credentials.ts";
import type { Endpoint } from "../../lib/gel/wire.ts";
import { SECRETS, secretText } from "../../lib/kube/index.ts";
import { binaryMethodsOf } from "../manifests/auth-policy.ts";
import { leafOf } from "../pki/inspect.ts";
import type { Scope } from "../runtime/index.ts";

const CAUSE = "it is run for another namespace and trusts this role, so the operator asks for the role's own password";

/**
 * Where an `external` Instance's credentials lead. Every network policy admits the operator, so a server that trusts
 * whoever reaches it would be open to all namespaces. Such a server is known by its certificate, under any address.
 */
export async function externalEndpoint(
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
