import type { X509Certificate } from "node:crypto";
import type { Instance, SecretKeyRef } from "../../../../crds/index.ts";
import { SECRETS } from "../../../../lib/kube/index.ts";
import { tenantsOf } from "../../../jobs/pods.ts";
import { refusalByClients } from "../../../pki/handshake.ts";
import {
  checkServerPair,
  InvalidPem,
  leafOf,
  parseCertificates,
  systemRoots,
  type KeyPair,
} from "../../../pki/inspect.ts";
import { serverNameOf } from "../../../pki/server-name.ts";
import { Stalled, type Scope } from "../../../runtime/index.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";

export interface Identity {
  pair: KeyPair;
  /** What clients should trust. None for a certificate from a public CA. */
  roots: string[];
  issuer: "operator" | "user";
}

/** `stored` is what the server has. Where clients refuse that in the same way, a renewal must still get through. */
export async function readOwnCertificate(
  scope: InstanceScope,
  name: string,
  stored: Identity | undefined,
): Promise<Identity> {
  const identity = await readIdentity(scope, name);
  const before = stored && leafOf(stored.pair);
  const after = leafOf(identity.pair);
  if (before && after) refuseLostNames(scope, name, before, after);
  const refusal = await refusalByClients(identity.pair, identity.roots);
  if (refusal === undefined) return identity;

  const servesSo = stored
    ? refusal === (await refusalByClients(stored.pair, stored.roots))
    : scope.object.status?.certificateExpires !== undefined;
  if (!servesSo) throw new Stalled("InvalidCertificate", `Secret ${name}: ${refusal}.`);
  scope.status.warn(`Secret ${name}: ${refusal}.`);
  return identity;
}

/** A new certificate must not cut off a public host or a tenant that the served one covers. */
function refuseLostNames(scope: InstanceScope, secret: string, before: X509Certificate, after: X509Certificate): void {
  const tenants = tenantsOf(scope);
  for (const { spec } of [scope.object, ...tenants]) {
    const host = spec.public?.host;
    if (host && before.checkHost(host) && !after.checkHost(host))
      throw new Stalled("InvalidCertificate", lacksPublicHost(secret, host));
  }
  const isCovered = (tenant: Instance, leaf: X509Certificate): boolean =>
    Boolean(leaf.checkHost(serverNameOf(tenant, leaf)));
  const lost = tenants.find((tenant) => isCovered(tenant, before) && !isCovered(tenant, after));
  if (!lost) return;
  const way = `Add ${serverNameOf(lost, after)} or a wildcard to it.`;
  throw new Stalled(
    "InvalidCertificate",
    `Secret ${secret}: the certificate has no name for tenant ${lost.metadata.name}. ${way}`,
  );
}

export function lacksPublicHost(secret: string, host: string): string {
  return `Secret ${secret}: the certificate does not cover ${host}. Add that name to it, or change spec.public.host.`;
}

/** A Secret as cert-manager writes it. `ca.crt` may be absent or empty for a public CA. */
async function readIdentity(scope: Scope, name: string): Promise<Identity> {
  const read = (key: string): Promise<string> => readPem(scope, { name, key }, "spec.tls.secretName");
  const pair = { cert: await read("tls.crt"), key: await read("tls.key") };
  const hasCa = Boolean((await scope.reader.fetch(SECRETS, name))?.data?.["ca.crt"]);
  const ca = hasCa ? await read("ca.crt") : undefined;

  return explainingPem(name, () => {
    const roots = ca === undefined ? undefined : parseCertificates(ca, "ca.crt");
    const checked = checkServerPair(pair, roots ?? systemRoots(), new Date());
    return { pair: checked, roots: roots?.map(String) ?? [], issuer: "user" };
  });
}

export async function readClientCa(scope: Scope, ref: SecretKeyRef): Promise<string> {
  const pem = await readPem(scope, ref, "spec.tls.clientCaSecretRef");
  return explainingPem(ref.name, () => parseCertificates(pem, ref.key).map(String).join(""));
}

/** Indentation and carriage returns come from pasting, and mean nothing in PEM. */
async function readPem(scope: Scope, ref: SecretKeyRef, field: string): Promise<string> {
  const lines = (await scope.reader.secretValue(ref, field)).split(/\r\n?|\n/).map((line) => line.trim());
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
