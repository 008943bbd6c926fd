import { instanceSecretName, type Instance } from "../../../../crds/index.ts";
import { generateSigningKey, isSigningKey } from "../../../../lib/gel/auth/token.ts";
import { secretData, SECRETS, secretText } from "../../../../lib/kube/index.ts";
import type { Scope } from "../../../runtime/index.ts";

/** The key that signs secret keys, and beside it the list of revoked ones, which the server watches. */
export async function ensureSigningKey(scope: Scope<Instance>): Promise<string> {
  const name = instanceSecretName(scope.name, "jws");
  const secret = await scope.applier.find(SECRETS, name);
  const stored = secretText(secret, "jws.pem");
  const key = stored !== undefined && isSigningKey(stored) ? stored : generateSigningKey();
  // A manifest from Git lacks what `gelctl key revoke` has added, and must not bring those keys back.
  const earlier: string[] = secretText(secret, "revoked")?.match(/.+/g) ?? [];
  const added = (scope.object.spec.auth?.revokedKeys ?? []).filter((id) => !earlier.includes(id));
  const revoked = [...earlier, ...added].map((id) => `${id}\n`).join("");
  await scope.applier.ensure(SECRETS, {
    metadata: { name, namespace: scope.namespace },
    data: secretData({ "jws.pem": key, revoked }),
  });
  return key;
}
