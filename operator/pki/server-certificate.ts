import type { X509Certificate } from "node:crypto";
import { dnsNamesOf, isSignedBy, parseCertificates, renewalTime, type KeyPair } from "./inspect.ts";

/**
 * During an overlap clients are given both roots while the server's certificate stays with the old one.
 * An application that restarts once in that time trusts the server both before and after.
 */
export interface Authority {
  current: KeyPair;
  /** Absent during an overlap if its Secret was deleted. */
  previous?: KeyPair;
  /** The latest time for it. It ends sooner if the server cannot keep a certificate from the old root. */
  overlapEnds?: string;
}

/** The certificate that the server has, and the roots that were published with it. */
export interface Served {
  leaf: X509Certificate;
  roots: string[];
}

export interface CertificatePlan {
  /** The CA that signs a new certificate. Absent if the server keeps the one that it has. */
  issueFrom?: KeyPair;
  /** Some clients read only the first, so that is the one that the server uses. */
  roots: string[];
  /** Until then a client that has only the old root can connect. */
  overlapEnds?: string;
  /** Names that the certificate cannot get before that. */
  missingNames: string[];
}

/** A certificate is replaced no later than this before it expires. */
export const EXPIRY_MARGIN_MS = 86_400_000;

export function planCertificate(
  { current, previous, overlapEnds }: Authority,
  served: Served | undefined,
  dnsNames: string[],
  now: number,
): CertificatePlan {
  const roots = [...(previous ? [previous.cert] : []), current.cert];
  const renewed = { issueFrom: previous ?? current, roots, overlapEnds: previous && overlapEnds, missingNames: [] };
  if (!served) return renewed;

  const { leaf } = served;
  const names = dnsNamesOf(leaf);
  const root = roots.find((pem) => isIssuedBy(leaf, pem));
  if (root !== undefined) {
    if (renewalTime(leaf) <= now || names.join() !== dnsNames.join()) return renewed;
    return { roots: [root, ...roots], overlapEnds: root === current.cert ? undefined : overlapEnds, missingNames: [] };
  }

  // Its CA's key is gone. Any other certificate would lock out the running applications, so it stays as long as it can.
  const lostRoot = served.roots.find((pem) => isIssuedBy(leaf, pem));
  if (lostRoot === undefined || overlapEnds === undefined) return renewed;
  const expiries = [leaf, ...parseCertificates(lostRoot, "ca.crt")].map(({ validTo }) => Date.parse(validTo));
  const ends = Math.min(Date.parse(overlapEnds), Math.min(...expiries) - EXPIRY_MARGIN_MS);
  if (ends <= now) return renewed;
  const missingNames = dnsNames.filter((name) => !names.includes(name));
  return { roots: [lostRoot, ...roots], overlapEnds: new Date(ends).toISOString(), missingNames };
}

export function isIssuedBy(leaf: X509Certificate, root: string): boolean {
  return isSignedBy(leaf, parseCertificates(root, "ca.crt")[0]);
}
