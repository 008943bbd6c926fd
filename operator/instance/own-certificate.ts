import type { SecretKeyRef } from "../../crds/fields.ts";
import { checkServerPair, InvalidPem, parseCertificates, systemRoots } from "../pki/inspect.ts";
import { Stalled } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import type { Identity } from "./certificates.ts";

/** A Secret as cert-manager writes it. `ca.crt` may be absent or empty for a public CA. */
export async function readOwnCertificate(pass: Pass, name: string): Promise<Identity> {
  const read = (key: string): Promise<string> => readPem(pass, { name, key }, "spec.tls.secretName");
  const pair = { cert: await read("tls.crt"), key: await read("tls.key") };
  const hasCa = Boolean((await pass.read(pass.context.caches.secrets, name))?.data?.["ca.crt"]);
  const ca = hasCa ? await read("ca.crt") : undefined;

  return explainingPem(name, () => {
    const roots = ca === undefined ? undefined : parseCertificates(ca, "ca.crt");
    const checked = checkServerPair(pair, roots ?? systemRoots(), new Date());
    return { pair: checked, roots: roots?.map(String) ?? [], issuer: "user" };
  });
}

export async function readClientCa(pass: Pass, ref: SecretKeyRef): Promise<string> {
  const pem = await readPem(pass, ref, "spec.tls.clientCaSecretRef");
  return explainingPem(ref.name, () => parseCertificates(pem, ref.key).map(String).join(""));
}

/** Indentation and carriage returns come from pasting, and mean nothing in PEM. */
async function readPem(pass: Pass, ref: SecretKeyRef, field: string): Promise<string> {
  const lines = (await pass.readSecretValue(ref, field)).split(/\r\n?|\n/).map((line) => line.trim());
  return `${lines.filter(Boolean).join("\n")}\n`;
}

function explainingPem<T>(secret: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (error instanceof InvalidPem) throw new Stalled("InvalidCertificate", `Secret ${secret}: ${error.message}.`);
    throw error;
  }
}
