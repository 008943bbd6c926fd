// The operator connects to every public host, so these are all names in the cluster's own domain.
import { parseEnv } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { environment } from "../../lib/gel/auth/credentials.ts";
import { eventually } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { makeCertificate } from "../support/network/openssl.ts";
import { branch, instance, secret } from "../support/resources.ts";

const { name: namespace, apply, find, get, patch, remove, gel, gelctl, until } = await useFixture();
const hostOf = (service) => `${service}.${namespace}.svc.cluster.local`;
const host = hostOf("front");
const root = makeCertificate("root");
const podUid = async () => (await get("pod", "app-gel-0")).metadata.uid;
const setPublic = (address) => patch("instance", "app", { spec: { public: address } });

/** Logs in with the public Secret, and verifies the server by the name in it. */
async function logIn() {
  const credentials = await gel.credentials("main-public");
  (await gel.open(credentials)).close();
  return credentials;
}

let firstPod;
beforeAll(async () => {
  const spec = { selector: { "gel-operator.dev/instance": "app" }, ports: [{ port: 443, targetPort: "gel" }] };
  await apply([
    { apiVersion: "v1", kind: "Service", metadata: { name: "front" }, spec },
    instance("app", { branchTemplates: 0, public: { host, port: 443 } }),
    branch("main"),
  ]);
  await until.instance("app", "Ready", { where: ({ status }) => status.warnings === undefined });
  await eventually(logIn);
  firstPod = await podUid();
});

test("gelctl prints the public address and its variables, which follow a rotation", async () => {
  const before = await logIn();
  const printed = await gelctl(["branch", "credentials", "main", "--public", "--rotate"]);
  const after = await logIn();
  expect(after).toEqual({ ...(await gel.credentials("main-connection")), host, port: 443 });
  expect(after.password).not.toBe(before.password);
  expect(parseEnv(printed)).toEqual(environment(after));
  expect(await gelctl(["instance", "status", "app"])).toMatch(new RegExp(`Public address:? +${host}:443`));
});

test("a second Instance cannot have the same host", async ({ onTestFinished }) => {
  onTestFinished(() => remove("instance", "rival"));
  await apply(instance("rival", { branchTemplates: 0, public: { host } }));
  const { status } = await until.instance("rival", "NameConflict", { message: "the public host of Instance app" });
  expect(status.publicAddress).toBeUndefined();
  expect((await until.instance("app")).status.publicAddress).toBe(`${host}:443`);
});

async function giveCertificateFor(name) {
  const { cert, key } = makeCertificate("own", { issuer: root, dnsNames: [name] });
  await apply(secret("own", { "tls.crt": cert, "tls.key": key, "ca.crt": root.cert }));
  await patch("instance", "app", { spec: { tls: { secretName: "own" } } });
  return cert;
}

test("a certificate that lacks the host does not reach the server", async () => {
  const cert = await giveCertificateFor(`app-gel.${namespace}.svc`);
  await until.instance("app", "InvalidCertificate", { message: `does not cover ${host}` });
  expect(atob((await get("secret", "app-gel-tls")).data["tls.crt"])).not.toBe(cert);
  await logIn();
});

test("a host that the server's own certificate lacks is not published", async () => {
  await giveCertificateFor(host);
  await until.instance("app");
  await setPublic({ host: hostOf("nowhere") });
  const { status } = await until.instance("app", "InvalidCertificate", { message: `cover ${hostOf("nowhere")}` });
  expect(status.publicAddress).toBe(`${host}:443`);
  await eventually(async () => expect(await logIn()).toMatchObject({ host, ca: root.cert }));
});

test("another host needs no restart, and the status says that it does not answer", async () => {
  await patch("instance", "app", { spec: { tls: null, public: { host: hostOf("nowhere") } } });
  const { status } = await until.instance("app");
  expect(status.warnings).toEqual([expect.stringContaining(`${hostOf("nowhere")}:443 does not answer`)]);
  await eventually(async () => expect((await logIn()).host).toBe(hostOf("nowhere")));
  expect(await podUid()).toBe(firstPod);
});

test("a Branch whose own Secret has the public one's name keeps it, and says so", async () => {
  await apply(branch("clash", { connection: { secretName: "clash-public" } }));
  await until.branch("clash", "NameConflict", { message: "spec.connection.secretName" });
  expect((await gel.credentials("clash-public")).host).toBe(`app-gel.${namespace}.svc`);
});

test("without a public address there is no public Secret, and gelctl says what to set", async () => {
  await setPublic(null);
  await eventually(async () => expect(await find("secret", "main-public")).toBeNull(), { timeout: 180_000 });
  await expect(gelctl(["branch", "credentials", "main", "--public"])).rejects.toThrow("Set spec.public.host");
});
