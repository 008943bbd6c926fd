import { instanceSecretName } from "../../../../crds/helpers/names.ts";
import type { Instance } from "../../../../crds/schemas/instance.ts";
import { generateSigningKey, isSigningKey } from "../../../../lib/gel/token.ts";
import { secretData, secretText } from "../../../../lib/kube/kinds.ts";
import { ensure, findOwn } from "../../../runtime/applier.ts";
import type { Pass } from "../../../runtime/scope.ts";

/** The key that signs secret keys, and beside it the list of revoked ones, which the server watches. */
export async function ensureSigningKey(pass: Pass<Instance>): Promise<string> {
  const { secrets } = pass.context.caches;
  const name = instanceSecretName(pass.name, "jws");
  const stored = secretText(await findOwn(pass, secrets, name), "jws.pem");
  const key = stored !== undefined && isSigningKey(stored) ? stored : generateSigningKey();
  const revoked = (pass.object.spec.auth?.revokedKeys ?? []).map((id) => `${id}\n`).join("");
  await ensure(pass, secrets, {
    metadata: { name, namespace: pass.namespace },
    data: secretData({ "jws.pem": key, revoked }),
  });
  return key;
}
