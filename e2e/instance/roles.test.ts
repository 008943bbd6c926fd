import { beforeAll, expect, test } from "vitest";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { ensureRole, findRole } from "../../lib/gel/auth/roles.ts";
import { untilEstablished } from "../cluster/install.ts";
import { CLIENTS, forward } from "../support/clients.ts";
import { eventually, realGel, runApp } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { makeCertificate } from "../support/network/openssl.ts";
import { branch, instance, secret } from "../support/resources.ts";
import { keepQuerying } from "../support/traffic.ts";

const fixture = await useFixture();
const { name: namespace, apply, get, find, patch, gel, until, reconcile } = fixture;
const awkward = `p'a"s%41 @/\\:é☕`;
const whereAmI = "select sys::get_current_branch()";
const stored = (name) => gel.admin("_operator", (session) => findRole(session, name, 7));
const logIn = async (credentials) => (await gel.open(credentials)).close();
const reporting = { name: "reporting", branches: ["main"], permissions: ["sys::perm::query_stats_read"] };
const withRoles = (...roles) => apply(instance("app", { auth: { roles } }));

beforeAll(async () => {
  await apply(branch("main"));
  await withRoles(reporting, { name: "Ops_Team", superuser: true, branches: ["*"] });
  await until.instance("app");
  await until.branch("main");
});

test("each role gets its rights and a Secret that logs in", async () => {
  expect(await stored("reporting")).toMatchObject({
    superuser: false,
    branches: ["main"],
    permissions: reporting.permissions,
  });
  expect(await stored("Ops_Team")).toMatchObject({ superuser: true, branches: ["*"] });
  const credentials = await gel.credentials("app-gel-role-reporting");
  await logIn(credentials);
  await expect(logIn({ ...credentials, branch: "_operator" })).rejects.toThrow(/does not have permission/);
});

test("drift is repaired, a role that leaves the spec is dropped, and one made by hand is left alone", async () => {
  const wide = { password: "changed", superuser: false, permissions: ["sys::perm::ddl"], branches: ["*"] };
  for (const name of ["reporting", "handmade"])
    await gel.admin("_operator", (session) => ensureRole(session, { name, ...wide }, 7));
  await withRoles(reporting, { name: "handmade", branches: ["*"] });
  await until.instance("app", "NameConflict", { message: "Role handmade was made by hand" });
  await withRoles(reporting);
  await until.instance("app");

  expect(await stored("reporting")).toMatchObject({ branches: ["main"], permissions: reporting.permissions });
  await logIn(await gel.credentials("app-gel-role-reporting"));
  expect(await stored("Ops_Team")).toBeUndefined();
  expect(await stored("handmade")).toMatchObject({ permissions: ["sys::perm::ddl"] });
});

test("a misspelt permission is caught", async () => {
  await withRoles({ ...reporting, permissions: ["sys::perm::data_modifcation"] });
  await until.instance("app", "UnknownPermission", {
    message: /no permission sys::perm::data_modifcation.*data_modification/,
  });
  await withRoles({ name: "reporting", branches: ["*"] });
  await until.instance("app");
  expect(await stored("reporting")).toMatchObject({ branches: ["*"], permissions: [] });

  await patch("branch", "main", { spec: { connection: { permissions: ["default::nope"] } } });
  await until.branch("main", "UnknownPermission", { message: "default::nope" });
  await patch("branch", "main", { spec: { connection: { permissions: ["sys::perm::analyze"] } } });
  await until.branch("main");
  const { user } = await gel.credentials("main-connection");
  expect((await stored(user)).permissions.sort()).toEqual(["sys::perm::analyze", "sys::perm::data_modification"]);
});

test.runIf(realGel)("a role without a branch limit finds nothing in the operator's state table", async () => {
  await withRoles({ name: "reporting", branches: ["*"], permissions: ["sys::perm::data_modification"] });
  await until.instance("app");
  using session = await gel.open({ ...(await gel.credentials("app-gel-role-reporting")), branch: "_operator" });
  expect(await session.query(verbatim("select Entry.value"))).toEqual([]);
  expect(await session.querySql('select value from "Entry"')).toEqual([]);
  expect(await session.query(verbatim("delete Entry"))).toEqual([]);
  expect(await gel.query("_operator", "select Entry.key")).toContain("role/admin");

  await withRoles({ name: "reporting", branches: ["*"], permissions: ["sys::perm::ddl"] });
  await until.instance("app", "InvalidSpec", { message: "must list its branches" });
  await withRoles({ name: "reporting", branches: ["*"] });
});

test("a generated password is reset on request", async () => {
  const before = await gel.credentials("app-gel-admin");
  await reconcile("instance", "app", "gel-operator.dev/reset-password");
  await logIn(await gel.credentials("app-gel-admin"));
  await expect(logIn(before)).rejects.toThrow(/authentication/);
});

test("a given password follows its Secret, and awkward characters work in every published form", async () => {
  await apply(instance("app", { auth: { adminPasswordSecretRef: { name: "pw", key: "password" } } }));
  await until.instance("app", "SecretNotFound", { message: "Secret pw" });
  await logIn(await gel.credentials("app-gel-admin"));

  await apply(secret("pw", { password: `${awkward}\r\n` }));
  await until.instance("app");
  const credentials = await gel.credentials("app-gel-admin");
  expect(credentials.password).toBe(awkward);
  await logIn(credentials);
  expect(JSON.parse(await runApp(namespace, "app-gel-admin", whereAmI))).toEqual(["main"]);
  expect(await find("secret", "app-gel-role-reporting")).toBeNull();

  await apply(instance("app", {}));
  await until.instance("app");
  await expect(logIn(credentials)).rejects.toThrow(/authentication/);
});

test("a Branch's credentials rotate without a failed query, for an application that restarts once", async () => {
  const old = await gel.credentials("main-connection");
  const stopOld = await keepQuerying(fixture, "main-connection", whereAmI);
  await reconcile("branch", "main", "gel-operator.dev/rotate-credentials");
  expect((await gel.credentials("main-connection")).user).not.toBe(old.user);
  expect(Date.parse((await get("branch", "main")).status.credentialsOverlapEnds)).toBeGreaterThan(Date.now());

  const stopNew = await keepQuerying(fixture, "main-connection", whereAmI);
  expect((await stopOld()).errors).toEqual([]);
  await reconcile("branch", "main", "gel-operator.dev/retire-credentials");
  await expect(logIn(old)).rejects.toThrow(/authentication/);
  expect((await stopNew()).errors).toEqual([]);
});

test.runIf(realGel)("settings are applied, repaired and reset, with a restart only where one is needed", async () => {
  const uid = async () => (await get("pod", "app-gel-0")).metadata.uid;
  const settings = async () =>
    (
      await gel.query(
        "main",
        "select cfg::Config { cors_allow_origins, query_work_mem, shared_buffers, session_idle_timeout }",
      )
    )[0];
  const [first, defaults] = [await uid(), await settings()];
  const config = { cors_allow_origins: ["https://it's.example"], query_work_mem: "16MiB" };
  await patch("instance", "app", { spec: { config } });
  await until.instance("app");
  expect(await settings()).toMatchObject(config);

  await gel.admin("main", async (session) => {
    await session.run(verbatim("configure instance reset cors_allow_origins"));
    await session.run(verbatim("configure instance set session_idle_timeout := <duration>'90s'"));
  });
  await reconcile("instance", "app");
  expect(await settings()).toMatchObject({ ...config, session_idle_timeout: "PT1M30S" });
  expect(await uid()).toBe(first);

  await patch("instance", "app", {
    spec: { config: { cors_allow_origins: null, query_work_mem: null, shared_buffers: "64MiB" } },
  });
  await until.instance("app");
  expect(await uid()).not.toBe(first);
  expect(await settings()).toEqual({ ...defaults, shared_buffers: "64MiB", session_idle_timeout: "PT1M30S" });
});

test("the Service and the network policy follow the spec, and a PodMonitor without its kind is only a warning", async () => {
  const from = [{ podSelector: { matchLabels: { app: "web" } } }];
  await patch("instance", "app", {
    spec: { service: { type: "NodePort", annotations: { a: "b" } }, networkPolicy: { from }, podMonitor: {} },
  });
  expect((await until.instance("app")).status.warnings).toEqual([
    expect.stringContaining("podMonitor cannot scrape"),
    expect.stringContaining("PodMonitor kind is not installed"),
  ]);
  expect(await get("service", "app-gel")).toMatchObject({
    metadata: { annotations: { a: "b" } },
    spec: { type: "NodePort" },
  });
  expect((await get("networkpolicy", "app-gel")).spec.ingress[0].from).toMatchObject([
    { namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": "gel-operator" } } },
    { podSelector: { matchLabels: { "gel-operator.dev/job-for": "app" } } },
    {
      namespaceSelector: { matchExpressions: [{ values: [namespace] }] },
      podSelector: { matchLabels: { "gel-operator.dev/fills": expect.any(String) } },
    },
    ...from,
  ]);

  await patch("instance", "app", { spec: { service: null, networkPolicy: null, podMonitor: null } });
  await until.instance("app");
  expect(await find("networkpolicy", "app-gel")).toBeNull();
  expect((await get("service", "app-gel")).spec.type).toBe("ClusterIP");
});

test.runIf(realGel)("/metrics is closed before the Service is public, unless it is opened", async () => {
  const scrape = async (certificate?) => {
    using tunnel = await forward(namespace, "app-gel-0");
    await CLIENTS.httpMetrics({
      port: tunnel.port,
      user: "anyone",
      ca: (await gel.credentials("app-gel-admin")).ca,
      certificate,
    });
  };
  await scrape();
  const { uid } = (await get("pod", "app-gel-0")).metadata;
  await patch("instance", "app", { spec: { service: { type: "NodePort" } } });
  await eventually(async () => (await get("service", "app-gel")).spec.type === "NodePort");
  expect((await find("pod", "app-gel-0"))?.metadata.uid).not.toBe(uid);
  await until.instance("app");
  await expect(scrape()).rejects.toThrow(/^401/);
  await expect(scrape(makeCertificate("anyone"))).rejects.toThrow();
  await logIn(await gel.credentials("main-connection"));

  await patch("instance", "app", { spec: { auth: { methods: { httpMetrics: ["trust"] } } } });
  await until.instance("app");
  await scrape();
  await patch("instance", "app", { spec: { service: null, auth: { methods: null } } });
  await until.instance("app");
});

test("once its kind is installed, a PodMonitor scrapes the server over verified TLS", async ({ onTestFinished }) => {
  const schema = { openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true } };
  const names = { kind: "PodMonitor", plural: "podmonitors" };
  const versions = [{ name: "v1", served: true, storage: true, schema }];
  const metadata = { name: "podmonitors.monitoring.coreos.com" };
  const spec = { group: "monitoring.coreos.com", scope: "Namespaced", names, versions };
  await apply({ apiVersion: "apiextensions.k8s.io/v1", kind: "CustomResourceDefinition", metadata, spec });
  onTestFinished(() => fixture.remove("crd", metadata.name));
  await untilEstablished(`crd/${metadata.name}`);

  await patch("instance", "app", { spec: { podMonitor: { labels: { release: "prometheus" } } } });
  await until.instance("app");
  expect(await get(metadata.name, "app-gel")).toMatchObject({
    metadata: { labels: { release: "prometheus" } },
    spec: {
      podMetricsEndpoints: [{ port: "gel", scheme: "https", tlsConfig: { serverName: `app-gel.${namespace}.svc` } }],
    },
  });
  await patch("instance", "app", { spec: { podMonitor: null } });
  await until.instance("app");
  expect(await find(metadata.name, "app-gel")).toBeNull();
});
