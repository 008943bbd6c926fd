import { createPrivateKey, generateKeyPairSync, randomUUID, sign, type KeyObject } from "node:crypto";

export interface Grant {
  /** The server's `--instance-name`. */
  instance: string;
  /** All roles if absent. */
  roles?: string[];
  /** All branches if absent. */
  branches?: string[];
  /** No expiry if absent. */
  lifetimeSeconds?: number;
  subject: string;
}

export interface SecretKey {
  /** What a revocation list names. */
  id: string;
  token: string;
  expires?: Date;
}

/** One P-256 key in PKCS #8, which both Gel 6 and Gel 7 read. */
export function generateSigningKey(): string {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}

export function isSigningKey(pem: string): boolean {
  try {
    return createPrivateKey(pem).asymmetricKeyDetails?.namedCurve === "prime256v1";
  } catch {
    return false;
  }
}

/** A Gel secret key: a prefix and an ES256 JWT. The server denies a token that lacks one of the three scopes. */
export function issueSecretKey(signingKey: string | KeyObject, grant: Grant, now = new Date()): SecretKey {
  const id = randomUUID();
  const issuedAt = Math.floor(now.getTime() / 1000);
  const exp = grant.lifetimeSeconds === undefined ? undefined : issuedAt + grant.lifetimeSeconds;
  const claims = {
    iss: "gel-operator",
    sub: grant.subject,
    jti: id,
    exp,
    "edb.i": [grant.instance],
    ...(grant.roles ? { "edb.r": grant.roles } : { "edb.r.all": true }),
    ...(grant.branches ? { "edb.d": grant.branches } : { "edb.d.all": true }),
  };
  const signed = [{ alg: "ES256", typ: "JWT" }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  const key = typeof signingKey === "string" ? createPrivateKey(signingKey) : signingKey;
  const signature = sign("sha256", Buffer.from(signed), { key, dsaEncoding: "ieee-p1363" });
  return {
    id,
    token: `edbt1_${signed}.${signature.toString("base64url")}`,
    expires: exp === undefined ? undefined : new Date(exp * 1000),
  };
}
