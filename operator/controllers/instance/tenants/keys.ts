// Tenants share their host's signing key, and with it the one list of revoked keys that Gel reads.
import { hostNameOf, instanceSecretName, LABELS, type Instance } from "../../../../crds/index.ts";
import { CONFIG_MAPS, secretData, SECRETS, secretText } from "../../../../lib/kube/index.ts";
import { Waiting, type Scope } from "../../../runtime/index.ts";

export async function awaitRevocations({ reader, object }: Scope<Instance>): Promise<void> {
  const listed = secretText(await reader.fetch(SECRETS, instanceSecretName(hostNameOf(object), "jws")), "revoked");
  const pending = object.spec.auth?.revokedKeys?.find((id) => !listed?.split("\n").includes(id));
  if (pending) throw new Waiting("RollingOut", `The host has not revoked key ${pending} yet.`);
}

/** A key names only the Instance, so it would open the data of a later tenant of this name. */
export async function revokeAllKeys({
  reader,
  applier,
  context,
  object,
  name,
  namespace,
}: Scope<Instance>): Promise<void> {
  const records = await context.kube.list(CONFIG_MAPS, { namespace, labelSelector: `${LABELS.keyOf}=${name}` });
  const secret = await reader.getLive(SECRETS, instanceSecretName(hostNameOf(object), "jws"));
  if (!secret || records.length === 0) return;
  const revoked = (secretText(secret, "revoked") ?? "") + records.map(({ data }) => `${data?.id ?? ""}\n`).join("");
  const { resourceVersion } = secret.metadata;
  await applier.patch(SECRETS, secret.metadata, { metadata: { resourceVersion }, data: secretData({ revoked }) });
  for (const { metadata } of records) await applier.delete(CONFIG_MAPS, metadata);
}
