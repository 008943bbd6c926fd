import { GROUP, instanceSecretName, publicHostsOf, serviceNames, type Instance } from "../../../../crds/index.ts";
import { secretData, SECRETS, secretText, type Secret } from "../../../../lib/kube/index.ts";
import { tenantsOf } from "../../../jobs/pods.ts";
import * as pki from "../../../pki/inspect.ts";
import { issueServerCertificate } from "../../../pki/issue.ts";
import { planCertificate } from "../../../pki/server-certificate.ts";
import { Waiting } from "../../../runtime/index.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";
import { ensureAuthority, pairIn, type KeptAuthority } from "./authority.ts";
import { readClientCa, readOwnCertificate, type Identity } from "./own-certificate.ts";
import { podsServe } from "./served-certificate.ts";

const LIFE_DAYS = 90;
const ISSUER = `${GROUP}/issuer`;

/** Pods mount only this Secret, so nothing reaches them unchecked: a bad file shuts the server down. */
export async function ensureCertificates(scope: InstanceScope): Promise<void> {
  const name = instanceSecretName(scope.name, "tls");
  const secret = await scope.applier.find(SECRETS, name);
  const stored = identityIn(secret);
  const keeping = async <T>(kept: T | undefined, read: () => Promise<T>): Promise<T> =>
    kept === undefined ? read() : ((await scope.status.attempt(read)) ?? kept);

  const { secretName, clientCaSecretRef } = scope.object.spec.tls ?? {};
  scope.status.set({ caOverlapEnds: undefined });
  const wanted = secretName
    ? await keeping(stored, () => readOwnCertificate(scope, secretName, stored))
    : await generated(scope, stored);
  // A running pod watches this file, so it stays even when the spec no longer asks for it.
  const storedClientCa = secretText(secret, "client-ca.crt");
  const clientCa = clientCaSecretRef
    ? await keeping(storedClientCa, () => readClientCa(scope, clientCaSecretRef))
    : storedClientCa;

  const [leaf] = pki.parseCertificates(wanted.pair.cert, "tls.crt");
  const loaded = await podsServe(scope, leaf);
  // An earlier root stays until no pod serves a certificate from it.
  const roots = loaded || wanted.roots.length === 0 ? wanted.roots : [...wanted.roots, ...(stored?.roots ?? [])];
  await scope.applier.ensure(SECRETS, {
    metadata: { name, namespace: scope.namespace, annotations: { [ISSUER]: wanted.issuer } },
    type: "kubernetes.io/tls",
    data: secretData({
      "tls.crt": wanted.pair.cert,
      "tls.key": wanted.pair.key,
      "ca.crt": [...new Set(roots)].join("") || undefined,
      "client-ca.crt": clientCa,
    }),
  });

  scope.status.set({ certificateExpires: pki.expiryOf(wanted.pair, wanted.roots).toISOString() });
  if (pki.renewalTime(leaf) > Date.now()) scope.status.requeueAt(pki.renewalTime(leaf));
  if (!loaded)
    scope.status.block(new Waiting("RollingOut", "The server is loading a new certificate, without a restart."));
}

async function generated(scope: InstanceScope, stored: Identity | undefined): Promise<Identity> {
  const leaf = stored?.issuer === "operator" ? pki.leafOf(stored.pair) : undefined;
  const served = stored && leaf && { leaf, roots: stored.roots };
  const authority = await ensureAuthority(scope, leaf ?? (stored && "the user's"));
  const dnsNames = dnsNamesFor(scope);
  const { issueFrom, roots, overlapEnds, missingNames } = planCertificate(authority, served, dnsNames, Date.now());
  scope.status.set({ caOverlapEnds: overlapEnds });
  if (overlapEnds !== undefined) scope.status.requeueAt(Date.parse(overlapEnds));
  if (missingNames.length > 0) {
    const why = "the old CA's key was deleted, and a certificate from the new one would lock out running applications";
    const way = `Restart them, then run gelctl instance rotate-ca ${scope.name} --retire`;
    scope.status.warn(
      `The certificate does not cover ${missingNames.join(", ")} before ${overlapEnds ?? ""}: ${why}. ${way}`,
    );
  }
  if (stored && !issueFrom) return { ...stored, roots };

  const signer = issueFrom ?? authority.current;
  if (!stored && isLockingOut(scope.object, authority, overlapEnds)) {
    const cause = "The server's certificate and the key of its CA were both deleted, so it gets one from a new CA";
    await scope.event("Warning", "Attention", `${cause}. Restart every application that has only the old root.`);
  }
  const pair = await issueServerCertificate(dnsNames, signer, { from: new Date(), days: LIFE_DAYS });
  return { pair, roots, issuer: "operator" };
}

/** For a certificate that is lost: whether clients may have been given a root that can no longer sign. */
function isLockingOut({ status }: Instance, { isNew }: KeptAuthority, overlapEnds: string | undefined): boolean {
  const hasServed = status?.certificateExpires !== undefined;
  return overlapEnds === undefined && ((isNew && hasServed) || Date.parse(status?.caOverlapEnds ?? "") > Date.now());
}

/** With the wildcard, a tenant needs no new certificate and is not named in it. */
function dnsNamesFor(scope: InstanceScope): string[] {
  const { object, name, namespace } = scope;
  const { tls, tenants } = object.spec;
  const names = serviceNames(name, namespace);
  const outside = [object, ...tenantsOf(scope)].flatMap(publicHostsOf);
  return [
    ...new Set([...names, ...(tls?.extraDnsNames ?? []), ...outside, ...(tenants ? [`*.${namespace}.svc`] : [])]),
  ];
}

function identityIn(secret: Secret | undefined): Identity | undefined {
  const pair = pairIn(secret, "tls");
  const issuer = secret?.metadata.annotations?.[ISSUER] === "user" ? "user" : "operator";
  return pair && { pair, issuer, roots: readableRoots(secretText(secret, "ca.crt") ?? "") };
}

function readableRoots(bundle: string): string[] {
  try {
    return pki.parseCertificates(bundle, "ca.crt").map(String);
  } catch {
    return [];
  }
}
