import { instanceSecretName, type Instance } from "../../../../crds/index.ts";
import { generateSigningKey, isSigningKey } from "../../../../lib/gel/auth/token.ts";
import { secretData, SECRETS, secretText } from "../../../../lib/kube/index.ts";
import { tenantsOf } from "../../../jobs/pods.ts";
import type { Scope } from "../../../runtime/index.ts";

/** The key that signs secret keys, and beside it the list of revoked ones, which the server watches. */
export async function ensureSigningKey(scope: Scope<Instance>): Promise<string> {
  const name = instanceSecretName(scope.name, "jws");
  const secret = await scope.applier.find(SECRETS, name);
  const stored = secretText(secret, "jws.pem");
  const key = stored !== undefined && isSigningKey(stored) ? stored : generateSigningKey();
  // A manifest from Git lacks what `gelctl key revoke` has added, and must not bring those keys back.
  const earlier: string[] = secretText(secret, "revoked")?.match(/.+/g) ?? [];
  const wanted = [scope.object, ...tenantsOf(scope)].flatMap(({ spec }) => spec.auth?.revokedKeys ?? []);
  const revoked = [...new Set([...earlier, ...wanted])].map((id) => `${id}\n`).join("");
  await scope.applier.ensure(SECRETS, {
    metadata: { name, namespace: scope.namespace },
    data: secretData({ "jws.pem": key, revoked }),
  });
  return key;
}
