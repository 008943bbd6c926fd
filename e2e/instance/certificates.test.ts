import { X509Certificate } from "node:crypto";
import events from "node:events";
import { afterAll, beforeAll, expect, test } from "vitest";
import { openSocket } from "../../lib/gel/wire.ts";
import { dnsNamesOf, parseCertificates } from "../../operator/pki/inspect.ts";
import { issueAuthority, issueServerCertificate } from "../../operator/pki/issue.ts";
import { eventually, runApp } from "../support/cluster.ts";
import { ageCertificate } from "../support/faults/aged-certificate.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { makeCertificate } from "../support/network/openssl.ts";
import { branch, instance, secret } from "../support/resources.ts";
import { keepQuerying } from "../support/traffic.ts";

const fixture = await useFixture();
const { name: namespace, apply, get, patch, remove, gel, until, reconcile } = fixture;
const whereAmI = "select sys::get_current_branch()";
const text = async (name, key) => atob((await get("secret", name)).data[key]);
const publishedRoots = async () => parseCertificates((await gel.credentials("main-connection")).ca, "").length;
const container = async () => (await get("pod", "app-gel-0")).status.containerStatuses[0].containerID;

async function served() {
  const socket = await openSocket(gel.endpoint(await gel.credentials("main-connection")));
  await events.once(socket, "secureConnect");
  const certificate = socket.getPeerX509Certificate();
  socket.destroy();
  return certificate;
}

let firstContainer;
beforeAll(async () => {
  await apply([instance("app"), branch("main")]);
  await until.branch("main");
  firstContainer = await container();
});
afterAll(async () => expect(await container(), "the server never restarted").toBe(firstContainer));

test("a certificate with a third of its life left is renewed, and no query fails", async () => {
  const stop = await keepQuerying(fixture, "main-connection", whereAmI);
  const old = [(await served()).serialNumber, await ageCertificate(fixture, "app")];
  await eventually(async () => expect(old).not.toContain((await served()).serialNumber), { timeout: 120_000 });
  const expires = Date.parse((await served()).validTo);
  await until.instance("app", "Ready", { where: ({ status }) => Date.parse(status.certificateExpires) === expires });
  expect((await stop()).errors).toEqual([]);
});

test("more names reach the certificate", async () => {
  await patch("instance", "app", { spec: { tls: { extraDnsNames: ["db.example.com"] } } });
  await until.instance("app");
  expect(dnsNamesOf(await served())).toEqual(expect.arrayContaining(["db.example.com", "localhost", "app-gel"]));
});

test("the CA rolls over with no failed query, for an application that restarts once in the overlap", async () => {
  const { issuer } = await served();
  const stopOld = await keepQuerying(fixture, "main-connection", whereAmI);
  await reconcile("instance", "app", "gel-operator.dev/rotate-ca");
  await eventually(async () => expect(await publishedRoots()).toBe(2));
  expect((await served()).issuer).toBe(issuer);
  expect(new X509Certificate((await gel.credentials("main-connection")).ca).subject).toBe(issuer);

  const stopRestarted = await keepQuerying(fixture, "main-connection", whereAmI);
  expect((await stopOld()).errors).toEqual([]);
  await reconcile("instance", "app", "gel-operator.dev/retire-ca");
  await eventually(async () => expect(await publishedRoots()).toBe(1));
  expect((await served()).issuer).not.toBe(issuer);
  expect((await stopRestarted()).errors).toEqual([]);
});

const deleteCa = once(async () => {
  await remove("secret", "app-gel-ca");
  await until.instance("app", "Ready", { where: ({ status }) => status.caOverlapEnds !== undefined });
  await eventually(async () => expect(await publishedRoots()).toBe(2));
});

test("a deleted CA is made again, and running applications keep trusting the server", async () => {
  const { serialNumber } = await served();
  await deleteCa();
  expect((await served()).serialNumber).toBe(serialNumber);
});

const addNameInOverlap = once(async () => {
  await deleteCa();
  await patch("instance", "app", { spec: { tls: { extraDnsNames: ["late.example.com"] } } });
  await reconcile("instance", "app", "gel-operator.dev/rotate-ca");
});

test("new names wait for the end of the overlap with a deleted CA, which cannot sign, also across a rotation", async () => {
  const { serialNumber } = await served();
  await addNameInOverlap();
  const { status } = await until.instance("app");
  expect(status.warnings).toEqual([expect.stringContaining(`late.example.com before ${status.caOverlapEnds}`)]);
  expect((await served()).serialNumber).toBe(serialNumber);
});

test("the overlap ends, and says so, when the last certificate from the old CA is deleted too", async () => {
  await addNameInOverlap();
  await remove("secret", "app-gel-tls");
  const { status } = await until.instance("app", "Ready", { where: ({ status }) => !status.caOverlapEnds });
  expect(status.warnings).toBeUndefined();
  await eventually(async () => expect(dnsNamesOf(await served())).toContain("late.example.com"));
  await eventually(async () => expect(await publishedRoots()).toBe(1));
  expect((await fixture.list("event")).map(({ message }) => message)).toContainEqual(
    expect.stringContaining("Restart every application"),
  );
});

const root = makeCertificate("root");
const intermediate = makeCertificate("intermediate", { issuer: root, isCa: true });
const leaf = makeCertificate("ec", { issuer: intermediate, dnsNames: [`app-gel.${namespace}.svc`] });
const own = { "tls.crt": leaf.cert + intermediate.cert, "tls.key": leaf.key, "ca.crt": root.cert };

const longAgo = new Date(Date.now() - 100 * 86_400_000);
const oldRoot = await issueAuthority("old", { from: longAgo, days: 365 });
const expired = await issueServerCertificate([`app-gel.${namespace}.svc`], oldRoot, { from: longAgo, days: 90 });

test.for([
  [
    "its end in the past",
    { "tls.crt": expired.cert, "tls.key": expired.key, "ca.crt": oldRoot.cert },
    "the certificate expired at",
  ],
  ["another key", { "tls.key": root.key }, "tls.key is not the key"],
  ["a garbled certificate", { "tls.crt": leaf.cert.slice(0, 200) }, "certificate 1 in tls.crt is garbled"],
  ["a missing intermediate", { "tls.crt": leaf.cert }, "does not lead to ca.crt"],
  ["only an intermediate as its CA", { "ca.crt": intermediate.cert }, "Put the root in ca.crt"],
])("your own certificate with %s never reaches the server", async ([, change, message]) => {
  const before = await text("app-gel-tls", "tls.crt");
  await apply([secret("own", { ...own, ...change }), instance("app", { tls: { secretName: "own" } })]);
  await until.instance("app", "InvalidCertificate", { message });
  expect(await text("app-gel-tls", "tls.crt")).toBe(before);
  await reconcile("branch", "main");
});

test.for([
  ["an EC chain", own, "CN=ec"],
  [
    "RSA, for an outside name only",
    makeCertificate("rsa", { issuer: root, rsa: true, dnsNames: ["db.example.com"] }),
    "CN=rsa",
  ],
])("your own certificate works: %s", async ([, given, subject]) => {
  const files = given.cert ? { ...own, "tls.crt": given.cert, "tls.key": given.key } : given;
  await apply([secret("own", files), instance("app", { tls: { secretName: "own" } })]);
  await eventually(async () => expect((await served()).subject).toBe(subject), { timeout: 120_000 });
  await eventually(async () => expect((await gel.credentials("main-connection")).ca).toBe(root.cert));
  expect(JSON.parse(await runApp(namespace, "main-connection", whereAmI))).toEqual(["main"]);
});
