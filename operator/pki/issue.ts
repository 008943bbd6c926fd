import { generateKeyPair, randomBytes } from "node:crypto";
import { promisify } from "node:util";
import type { KeyPair } from "./inspect.ts";

export interface Validity {
  from: Date;
  days: number;
}

const DAY_MS = 86_400_000;
/** So that a client whose clock is behind accepts a new certificate. */
const BACKDATE_MS = 3_600_000;

export function issueAuthority(name: string, validity: Validity): Promise<KeyPair> {
  // Old and new roots share a bundle during a rollover, and verifiers pick a root by its name.
  return issue(`${name} CA ${randomBytes(3).toString("hex")}`, validity, undefined, [
    { name: "basicConstraints", critical: true, cA: true, pathLenConstraint: 0 },
    { name: "keyUsage", critical: true, keyCertSign: true, cRLSign: true },
  ]);
}

export function issueServerCertificate(dnsNames: string[], authority: KeyPair, validity: Validity): Promise<KeyPair> {
  const DNS = 2;
  const IP = 7;
  const altNames = [...dnsNames.map((value) => ({ type: DNS, value })), { type: IP, ip: "127.0.0.1" }];
  return issue("gel-server", validity, authority, [
    { name: "basicConstraints", critical: true, cA: false },
    { name: "keyUsage", critical: true, digitalSignature: true, keyEncipherment: true },
    { name: "extKeyUsage", serverAuth: true },
    { name: "subjectAltName", altNames },
  ]);
}

async function issue(
  name: string,
  validity: Validity,
  issuer: KeyPair | undefined,
  extensions: object[],
): Promise<KeyPair> {
  // The library is loaded on first use, while the key is made: most runs of the operator issue nothing for weeks.
  const [{ default: forge }, { publicKey, privateKey }] = await Promise.all([
    import("node-forge"),
    promisify(generateKeyPair)("rsa", {
      modulusLength: 2048,
      publicKeyEncoding: { type: "spki", format: "pem" },
      privateKeyEncoding: { type: "pkcs8", format: "pem" },
    }),
  ]);
  const { pki, md } = forge;

  const certificate = pki.createCertificate();
  certificate.publicKey = pki.publicKeyFromPem(publicKey);
  certificate.serialNumber = `01${randomBytes(15).toString("hex")}`;
  certificate.validity.notBefore = new Date(validity.from.getTime() - BACKDATE_MS);
  certificate.validity.notAfter = new Date(validity.from.getTime() + validity.days * DAY_MS);
  certificate.setSubject([{ name: "commonName", value: name }]);

  const parent = issuer ? pki.certificateFromPem(issuer.cert) : certificate;
  certificate.setIssuer(parent.subject.attributes);
  certificate.setExtensions([
    ...extensions,
    { name: "subjectKeyIdentifier" },
    { name: "authorityKeyIdentifier", keyIdentifier: parent.generateSubjectKeyIdentifier().getBytes() },
  ]);
  certificate.sign(pki.privateKeyFromPem(issuer?.key ?? privateKey), md.sha256.create());
  return { cert: pki.certificateToPem(certificate).replaceAll("\r", ""), key: privateKey };
}
