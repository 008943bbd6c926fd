import { X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { issueAuthority, issueServerCertificate } from "./issue.ts";
import { planCertificate } from "./server-certificate.ts";

const from = new Date("2030-01-01T00:00:00Z");
const day = (count) => from.getTime() + count * 86_400_000;
const dated = (count) => new Date(day(count)).toISOString();
const [old, current] = await Promise.all([1, 2].map(() => issueAuthority("app", { from, days: 3650 })));
const servedFrom = async (ca) => ({
  leaf: new X509Certificate((await issueServerCertificate(["a"], ca, { from, days: 90 })).cert),
  roots: [ca.cert],
});
const [fromOld, fromCurrent] = await Promise.all([old, current].map(servedFrom));

test("with the old key, a new certificate is from the old CA, and the overlap holds", () => {
  const authority = { current, previous: old, overlapEnds: dated(80) };
  for (const plan of [
    planCertificate(authority, fromOld, ["a", "b"], day(50)),
    planCertificate(authority, fromOld, ["a"], day(70)),
    planCertificate(authority, undefined, ["a"], day(50)),
  ]) {
    expect(plan).toMatchObject({ issueFrom: old, overlapEnds: dated(80), roots: [old.cert, current.cert] });
  }
});

test("without it, neither new names nor a renewal replace the certificate before the overlap ends", () => {
  expect(planCertificate({ current, overlapEnds: dated(80) }, fromOld, ["a", "b"], day(70))).toEqual({
    roots: [old.cert, current.cert],
    overlapEnds: dated(80),
    missingNames: ["b"],
  });
});

test("an overlap ends before the last certificate from the old CA expires", () => {
  const authority = { current, overlapEnds: dated(110) };
  expect(planCertificate(authority, fromOld, ["a"], day(80)).overlapEnds).toBe(dated(89));
  expect(planCertificate(authority, fromOld, ["a"], day(89))).toMatchObject({
    issueFrom: current,
    overlapEnds: undefined,
  });
});

test.for([
  ["is gone", undefined],
  ["is from the new CA already", fromCurrent],
  ["has lost its root", { ...fromOld, roots: [] }],
])("no overlap is promised when the old key is gone and the certificate %s", ([, served]) => {
  const { overlapEnds, roots } = planCertificate({ current, overlapEnds: dated(30) }, served, ["a"], day(1));
  expect([overlapEnds, [...new Set(roots)]]).toEqual([undefined, [current.cert]]);
});
