import { hostNameOf, instanceSecretName } from "../../../crds/helpers/names.ts";
import { issueSecretKey, type Grant, type SecretKey } from "../../../lib/gel/auth/token.ts";
import { SECRETS, secretText, type Secret } from "../../../lib/kube/kinds.ts";
import { Failure } from "../../failure.ts";
import { whyNot } from "../report/health.ts";
import type { InstanceTarget } from "../objects/target.ts";

export async function issueKey(
  { cluster, instance }: InstanceTarget,
  grant: Omit<Grant, "instance" | "subject">,
): Promise<SecretKey & { signedBy: Secret }> {
  const { name } = instance.metadata;
  const signedBy = await cluster.find(SECRETS, instanceSecretName(hostNameOf(instance), "jws"));
  const signingKey = secretText(signedBy, "jws.pem");
  if (!signedBy || signingKey === undefined)
    throw new Failure(`There is no signing key yet. ${whyNot("Instance", instance)}`);
  return { ...issueSecretKey(signingKey, { ...grant, instance: name, subject: "gelctl" }), signedBy };
}
