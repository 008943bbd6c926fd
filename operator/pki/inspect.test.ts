import { expect, test } from "vitest";
import { checkServerPair, parseCertificates, renewalTime } from "./inspect.ts";
import { issueAuthority, issueServerCertificate } from "./issue.ts";

const from = new Date("2030-01-01T01:00:00Z");
const day = (count) => new Date(from.getTime() + count * 86_400_000);
const [authority, other] = await Promise.all([1, 2].map(() => issueAuthority("app", { from, days: 60 })));
const pair = await issueServerCertificate(["app.ns.svc", "*.example.com"], authority, { from, days: 90 });
const roots = parseCertificates(other.cert + authority.cert, "ca.crt");

test("an issued certificate verifies against a bundle of old and new roots", () => {
  expect(checkServerPair(pair, roots, day(1))).toEqual(pair);
  expect(Math.round((renewalTime(parseCertificates(pair.cert, "")[0]) - from) / 86_400_000)).toBe(60);
});

test.for([
  [pair, roots, 91, "the certificate expired at 2030-04-01"],
  [pair, roots, 61, "its CA expired"],
  [pair, roots, -1, "is not valid before"],
  [pair, roots.slice(0, 1), 1, "does not lead to ca.crt"],
  [{ ...pair, key: other.key }, roots, 1, "tls.key is not the key"],
  [{ ...pair, key: "-----BEGIN ENCRYPTED PRIVATE KEY-----" }, roots, 1, "tls.key is encrypted"],
  [{ ...pair, cert: pair.key }, roots, 1, "tls.crt holds no PEM certificate"],
  [authority, roots, 1, "has no DNS name"],
])("is refused: %#", ([given, trusted, days, message]) =>
  expect(() => checkServerPair(given, trusted, day(days))).toThrow(message),
);
