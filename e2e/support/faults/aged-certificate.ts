import { instanceSecretName } from "../../../crds/helpers/names.ts";
import { secretText, type Secret } from "../../../lib/kube/kinds.ts";
import { dnsNamesOf, parseCertificates } from "../../../operator/pki/inspect.ts";
import { issueServerCertificate } from "../../../operator/pki/issue.ts";
import type { TestNamespace } from "../namespace.ts";

/** Swaps an Instance's generated certificate for one that is due for renewal. Gives that one's serial number. */
export async function ageCertificate({ get, patch }: TestNamespace, instance: string): Promise<string> {
  const text = async (purpose: "ca" | "tls", key: string): Promise<string> =>
    secretText(await get<Secret>("secret", instanceSecretName(instance, purpose)), key) ?? "";
  const authority = { cert: await text("ca", "ca.crt"), key: await text("ca", "ca.key") };
  const [current] = parseCertificates(await text("tls", "tls.crt"), "tls.crt");
  const from = new Date(Date.now() - 61 * 86_400_000);
  const { cert, key } = await issueServerCertificate(dnsNamesOf(current), authority, { from, days: 90 });
  await patch("secret", instanceSecretName(instance, "tls"), { stringData: { "tls.crt": cert, "tls.key": key } });
  return parseCertificates(cert, "tls.crt")[0].serialNumber;
}
