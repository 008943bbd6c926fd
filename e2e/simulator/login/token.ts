import { verify, type KeyObject } from "node:crypto";

export interface Wanted {
  instance: string;
  role: string;
  branch: string;
}

type Claims = Record<string, unknown>;

const SCOPES = { instance: "edb.i", role: "edb.r", branch: "edb.d" };

/** Why a secret key does not give this access, or `undefined` if it does. */
export function faultOfToken(token: string, key: KeyObject, wanted: Wanted, revoked?: string[]): string | undefined {
  const claims = verifiedClaims(token, key);
  if (!claims) return "the secret key is malformed, or signed by another key";
  const { exp = Infinity, nbf = 0, jti } = claims;
  const now = Date.now() / 1000;
  if (Number(exp) < now || Number(nbf) > now) return "the secret key is not valid at this time";
  // With a revocation list, even an empty one, a key must have an id.
  if (revoked && (typeof jti !== "string" || revoked.includes(jti))) return "the secret key is revoked";

  const denied = (Object.keys(SCOPES) as (keyof Wanted)[]).find((scope) => {
    const listed = claims[SCOPES[scope]];
    return claims[`${SCOPES[scope]}.all`] !== true && !(Array.isArray(listed) && listed.includes(wanted[scope]));
  });
  return denied && `the secret key does not authorize access to this ${denied}`;
}

function verifiedClaims(token: string, key: KeyObject): Claims | undefined {
  const [, header = "", payload = "", signature = ""] = /^(?:edbt1|nbwt1)_([^.]+)\.([^.]+)\.(.+)$/.exec(token) ?? [];
  const signed = Buffer.from(`${header}.${payload}`);
  if (!verify("sha256", signed, { key, dsaEncoding: "ieee-p1363" }, Buffer.from(signature, "base64url"))) return;
  return JSON.parse(Buffer.from(payload, "base64url").toString()) as Claims;
}
