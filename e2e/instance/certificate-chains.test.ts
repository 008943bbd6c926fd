import { X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { INSTANCES } from "../../crds/constants/kinds.ts";
import { secretData, SECRETS } from "../../lib/kube/kinds.ts";
import { readOwnCertificate } from "../../operator/controllers/instance/tls/own-certificate.ts";
import { expiryOf } from "../../operator/pki/inspect.ts";
import { issueAuthority, issueServerCertificate } from "../../operator/pki/issue.ts";
import { makeCertificate } from "../support/network/openssl.ts";
import { scopeAmong, warningsOf } from "../support/scope.ts";

const dnsNames = ["db.example.com"];
const root = makeCertificate("root");
const intermediate = makeCertificate("intermediate", { issuer: root, isCa: true });
const [leaf, renewed] = [1, 2].map(() => makeCertificate("leaf", { issuer: intermediate, dnsNames }));
const selfSigned = makeCertificate("self", { isCa: false, dnsNames });
const underLeaf = makeCertificate("under", { issuer: leaf, dnsNames });
const pems = (pairs) => pairs.map(({ cert }) => cert).join("");

/** Reads a Secret with this chain and these roots, for an Instance whose server has `stored`. */
async function read(chain, roots, stored) {
  const data = { "tls.crt": pems(chain), "tls.key": chain[0].key, "ca.crt": pems(roots) };
  const metadata = { name: "own", namespace: "shop" };
  const scope = scopeAmong(INSTANCES, { metadata, spec: {} }, [[SECRETS, { metadata, data: secretData(data) }]]);
  return { identity: await readOwnCertificate(scope, "own", stored), warnings: warningsOf(scope) };
}

test.for([
  ["the root", [leaf, intermediate], [root]],
  ["the intermediate and the root", [leaf], [intermediate, root]],
  ["a self-signed certificate itself", [selfSigned], [selfSigned]],
])("ca.crt can be %s", async ([, chain, roots]) => expect((await read(chain, roots)).warnings).toEqual([]));

test.for([
  ["only the intermediate", [leaf, intermediate], [intermediate], "Put the root in ca.crt"],
  [
    "only the intermediate, with the root in tls.crt",
    [leaf, intermediate, root],
    [intermediate],
    "Put the root in ca.crt",
  ],
  ["only the certificate itself", [leaf], [leaf], "Put the root in ca.crt"],
  ["a root above an issuer that is no CA", [underLeaf, leaf, intermediate], [root], "clients would refuse"],
])("a ca.crt with %s is refused", async ([, chain, roots, message]) => {
  await expect(read(chain, roots)).rejects.toMatchObject({
    reason: "InvalidCertificate",
    message: expect.stringContaining(message),
  });
});

test("a server that has such a chain already is warned, and gets its renewals", async () => {
  const stored = { pair: leaf, roots: [intermediate.cert], issuer: "user" };
  const { identity, warnings } = await read([renewed], [intermediate], stored);
  expect([identity.pair.cert, warnings]).toEqual([renewed.cert, [expect.stringContaining("Put the root in ca.crt")]]);
});

test("a certificate expires with its CA", async () => {
  const brief = await issueAuthority("brief", { from: new Date(), days: 10 });
  const pair = await issueServerCertificate(dnsNames, brief, { from: new Date(), days: 90 });
  expect(expiryOf(pair, [root.cert, brief.cert])).toEqual(new Date(new X509Certificate(brief.cert).validTo));
});
