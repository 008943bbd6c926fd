import { instanceSecretName } from "../../../crds/helpers/names.ts";
import { issueSecretKey, type Grant, type SecretKey } from "../../../lib/gel/auth/token.ts";
import { SECRETS, secretText } from "../../../lib/kube/kinds.ts";
import { Failure } from "../../failure.ts";
import { whyNot } from "../report/health.ts";
import type { InstanceTarget } from "../objects/target.ts";

export async function issueKey(
  { cluster, instance }: InstanceTarget,
  grant: Omit<Grant, "instance" | "subject">,
): Promise<SecretKey> {
  const { name } = instance.metadata;
  const signingKey = secretText(await cluster.find(SECRETS, instanceSecretName(name, "jws")), "jws.pem");
  if (signingKey === undefined) throw new Failure(`There is no signing key yet. ${whyNot("Instance", instance)}`);
  return issueSecretKey(signingKey, { ...grant, instance: name, subject: "gelctl" });
}
