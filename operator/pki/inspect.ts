import { createPrivateKey, X509Certificate, type KeyObject } from "node:crypto";
import tls from "node:tls";

export interface KeyPair {
  /** PEM; a server's may be followed by its intermediates. */
  cert: string;
  key: string;
}

export class InvalidPem extends Error {}

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*(?:-----END CERTIFICATE-----)?/g;
const SERVER_AUTH = "1.3.6.1.5.5.7.3.1";

/** Every certificate in a PEM text, of which there must be one at least. */
export function parseCertificates(pem: string, what: string): [X509Certificate, ...X509Certificate[]] {
  const [first, ...rest] = (pem.match(CERTIFICATE) ?? []).map((block, index) => {
    try {
      return new X509Certificate(block);
    } catch {
      throw new InvalidPem(`certificate ${index + 1} in ${what} is garbled`);
    }
  });
  if (!first) throw new InvalidPem(`${what} holds no PEM certificate`);
  return [first, ...rest];
}

/** Checks all that would make Gel shut down or a client refuse it, and returns the pair in a clean form. */
export function checkServerPair(pair: KeyPair, roots: X509Certificate[], now: Date): KeyPair {
  const chain = parseCertificates(pair.cert, "tls.crt");
  const [leaf] = chain;
  const key = parseKey(pair.key);
  if (!leaf.checkPrivateKey(key)) throw new InvalidPem("tls.key is not the key of the first certificate in tls.crt");
  if (!["rsa", "ec"].includes(key.asymmetricKeyType ?? ""))
    throw new InvalidPem("tls.key is neither an RSA nor an EC key");
  if ((key.asymmetricKeyDetails?.modulusLength ?? 2048) < 2048)
    throw new InvalidPem("tls.key has fewer than 2048 bits");
  if (dnsNamesOf(leaf).length === 0) throw new InvalidPem("the certificate has no DNS name");
  if ((leaf.keyUsage as string[] | undefined)?.includes(SERVER_AUTH) === false) {
    throw new InvalidPem("the certificate is not for servers");
  }
  checkChain(chain, roots, now);
  return { cert: chain.map(String).join(""), key: key.export({ type: "pkcs8", format: "pem" }).toString() };
}

export function systemRoots(): X509Certificate[] {
  return tls.rootCertificates.map((pem) => new X509Certificate(pem));
}

/** The leaf of a pair that belongs together; `undefined` for anything else. */
export function leafOf(pair: Partial<KeyPair>): X509Certificate | undefined {
  try {
    const [leaf] = parseCertificates(pair.cert ?? "", "the pair");
    return leaf.checkPrivateKey(parseKey(pair.key ?? "")) ? leaf : undefined;
  } catch {
    return undefined;
  }
}

export function isSignedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  return certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
}

export function dnsNamesOf(certificate: X509Certificate): string[] {
  return (certificate.subjectAltName ?? "")
    .split(", ")
    .flatMap((name) => (name.startsWith("DNS:") ? [name.slice(4)] : []));
}

/** When clients stop trusting a server: the first end of any certificate from its own up to the root. */
export function expiryOf({ cert }: KeyPair, roots: string[]): Date {
  const [leaf, ...intermediates] = parseCertificates(cert, "tls.crt");
  const endOf = ({ validTo }: X509Certificate): number => Date.parse(validTo);
  const trusted = roots.flatMap((pem) => parseCertificates(pem, "ca.crt")).sort((a, b) => endOf(b) - endOf(a));
  const path = [leaf];
  for (let last = leaf; last.subject !== last.issuer;) {
    const next = [...trusted, ...intermediates].find((one) => !path.includes(one) && isSignedBy(last, one));
    if (!next) break;
    path.push((last = next));
  }
  return new Date(Math.min(...path.map(endOf)));
}

/** When a third of its life is left. */
export function renewalTime(certificate: X509Certificate): number {
  const start = Date.parse(certificate.validFrom);
  const end = Date.parse(certificate.validTo);
  return end - (end - start) / 3;
}

function checkChain(chain: X509Certificate[], roots: X509Certificate[], now: Date): void {
  for (const [index, certificate] of chain.entries()) {
    checkValidity(certificate, index === 0 ? "the certificate" : `certificate ${index + 1} in tls.crt`, now);
    const anchor = roots.find((root) => root.raw.equals(certificate.raw) || isSignedBy(certificate, root));
    if (anchor) {
      checkValidity(anchor, "its CA", now);
      return;
    }
    const next = chain[index + 1];
    if (!next || !isSignedBy(certificate, next)) break;
  }
  throw new InvalidPem("tls.crt does not lead to ca.crt or a public CA; it must list the intermediates in order");
}

function checkValidity({ validFrom, validTo }: X509Certificate, what: string, now: Date): void {
  if (new Date(validTo) < now) throw new InvalidPem(`${what} expired at ${new Date(validTo).toISOString()}`);
  if (new Date(validFrom) > now)
    throw new InvalidPem(`${what} is not valid before ${new Date(validFrom).toISOString()}`);
}

function parseKey(pem: string): KeyObject {
  try {
    return createPrivateKey(pem);
  } catch {
    throw new InvalidPem(pem.includes("ENCRYPTED") ? "tls.key is encrypted" : "tls.key holds no PEM private key");
  }
}
