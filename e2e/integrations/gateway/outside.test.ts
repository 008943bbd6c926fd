// The manual's Gateway and Instance, with a real Traefik. The public hosts are names in the cluster's own domain.
import { X509Certificate } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { parseEnv } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { hasConda } from "../../cluster/conda.ts";
import { manifest } from "../../manual/manifests.ts";
import { canSpawnOnNode, eventually, nodeAddress, realGel, useNamespace } from "../../support/cluster.ts";
import { ageCertificate } from "../../support/faults/aged-certificate.ts";
import { useFixture } from "../../support/fixture.ts";
import { once } from "../../support/once.ts";
import { branch, configMap, history } from "../../support/resources.ts";
import { removeCrds } from "../crds.ts";
import { Daemons } from "../daemons.ts";
import { commandsInManual, prepareClients, startApplication } from "./applications.ts";
import { OutsideHost } from "./outside-host.ts";
import { GATEWAY_GROUP, installGatewayApi, startTraefik } from "./traefik.ts";

const [fixture, infra] = [await useFixture(), await useNamespace()];
const { name: namespace, apply, get, list, patch, gelctl, until, request } = fixture;
const domain = `${namespace}.svc.cluster.local`;
const surroundings = { namespaces: { infra: infra.name }, domain };
const [gateway] = manifest("docs/public-address.md: With a Gateway", surroundings);
const [app] = manifest("docs/public-address.md: With a Gateway (2)", surroundings);
const other = {
  ...app,
  metadata: { name: "other" },
  spec: { public: { ...app.spec.public, host: `other.${domain}` } },
};
const BRANCHES = { app: "shop", other: "blog" };
const INSTANCES = Object.keys(BRANCHES);

const variablesOf = async (name) => parseEnv(await gelctl(["branch", "credentials", BRANCHES[name], "--public"]));
const routes = async () => (await list("tlsroutes")).map(({ metadata }) => metadata.name);
const answers = (name) => until.instance(name, "Ready", { where: ({ status }) => status.warnings === undefined });
const containers = async () => (await list("pods")).map(({ status }) => status.containerStatuses[0].containerID);

/** Has the cluster's DNS give the node's address for this name, as a user's DNS would give the Gateway's. */
const dnsRecord = (name) => [
  { apiVersion: "v1", kind: "Service", metadata: { name }, spec: { clusterIP: "None" } },
  {
    apiVersion: "discovery.k8s.io/v1",
    kind: "EndpointSlice",
    metadata: { name, labels: { "kubernetes.io/service-name": name } },
    addressType: "IPv4",
    endpoints: [{ addresses: [nodeAddress] }],
    ports: [{ port: 443 }],
  },
];

describe.runIf(realGel && canSpawnOnNode && hasConda)("behind one port of a Gateway", () => {
  const daemons = new Daemons(mkdtempSync(path.join(tmpdir(), "gateway-")));
  const applications = [];
  let outside;
  const sh = async (script, name) => (await outside.run(["sh", "-ec", script], await variablesOf(name))).stdout;
  const expectNoErrors = async () =>
    expect((await Promise.all(applications.map((one) => one.errorsSoFar()))).flat()).toEqual([]);

  beforeAll(async () => {
    outside = await OutsideHost.create(
      daemons.home,
      INSTANCES.map((name) => `${name}.${domain}`),
    );
    await apply([
      // The first Instance gets its address while it runs.
      { ...app, spec: {} },
      other,
      configMap("http", history("create extension edgeql_http version '1.0';")),
      ...INSTANCES.map((instance) => branch(BRANCHES[instance], { instance, migrations: { configMaps: ["http"] } })),
      ...INSTANCES.flatMap(dnsRecord),
    ]);
    for (const name of INSTANCES) await until.branch(BRANCHES[name]);
  });
  afterAll(async () => {
    await Promise.all(applications.map((one) => one.stop()));
    await outside?.destroy();
    await daemons.stop();
    await removeCrds(GATEWAY_GROUP, namespace);
    rmSync(daemons.home, { recursive: true });
  });

  const refused = once(async () => {
    await until.instance("other", "GatewayApiMissing");
    await expect(variablesOf("other")).rejects.toThrow("Install its CRDs");
    await installGatewayApi();
    await until.instance("other", "RouteNotAccepted", { message: "check that the Gateway exists", timeout: 120_000 });
    await startTraefik(daemons, 443, [namespace, infra.name]);
    await infra.apply(gateway);
    await until.instance("other", "RouteNotAccepted", { message: `admit namespace ${namespace}`, timeout: 120_000 });
  });

  test("an Instance says what its route lacks, and serves inside meanwhile", async () => {
    await refused();
    await fixture.reconcile("branch", "blog");
    expect(await fixture.find("secret", "blog-public")).toBeNull();
  });

  const admitted = once(async () => {
    await refused();
    const admitting = JSON.parse(JSON.stringify(gateway).replace('"production"', `"${namespace}"`));
    await infra.apply(admitting);
    await request("instance", "other", "gel-operator.dev/reconcile");
    const { uid } = (await get("pod", "app-gel-0")).metadata;
    await apply(app);
    await eventually(async () => (await routes()).includes("app-gel"), { timeout: 240_000 });
    expect((await fixture.find("pod", "app-gel-0"))?.metadata.uid, "the pod with open metrics has gone").not.toBe(uid);
    for (const name of INSTANCES) await answers(name);
  });

  const running = once(async () => {
    await admitted();
    const clients = Object.values(await prepareClients(daemons.home));
    for (const name of INSTANCES) {
      const variables = await eventually(() => variablesOf(name));
      applications.push(...clients.map((command) => startApplication(outside, command, variables)));
    }
    await expectNoErrors();
  });

  test("JavaScript, Python and curl reach two Instances, and go on through a certificate's renewal", async () => {
    await running();
    const before = await containers();
    const served = async (name) => {
      const script = `openssl s_client -connect ${name}.${domain}:443 </dev/null`;
      return new X509Certificate(await sh(script, name)).serialNumber;
    };
    for (const name of INSTANCES) {
      const old = [await served(name), await ageCertificate(fixture, name)];
      await eventually(async () => expect(old).not.toContain(await served(name)), { timeout: 120_000 });
    }
    await expectNoErrors();
    expect(await containers()).toEqual(before);
  });

  test("the clients refuse a server that another CA has signed for", async () => {
    await admitted();
    const variables = { ...(await variablesOf("app")), GEL_TLS_CA: (await variablesOf("other")).GEL_TLS_CA };
    for (const command of Object.values(await prepareClients(daemons.home))) {
      const application = startApplication(outside, command, { ...variables, GEL_WAIT_UNTIL_AVAILABLE: "0s" });
      expect((await application.errorsSoFar().finally(application.stop)).join()).toMatch(/certificate/i);
    }
  });

  test("psql connects", async () => {
    await admitted();
    expect(await sh(commandsInManual("psql"), "app")).toMatch(/^ +2$/m);
  });

  test.for([
    ["/metrics", "401"],
    ["/ui", "404"],
  ])("%s is closed", async ([route, code]) => {
    await admitted();
    const curl = `curl --silent --cacert ca.crt --output /dev/null --write-out '%{http_code}' https://app.${domain}${route}`;
    expect(await sh(`printf %s "$GEL_TLS_CA" > ca.crt; ${curl}`, "app")).toBe(code);
  });

  test.for([
    ["a host that another Instance has", { host: `other.${domain}` }, "NameConflict", "Instance other"],
    ["a host that the Gateway lacks", { host: "app.cluster.local" }, "RouteNotAccepted", "matches app.cluster.local"],
    ["a listener that it lacks", { gateway: { sectionName: "typo" } }, "RouteNotAccepted", "sectionName"],
  ])("an edit to %s stalls, and disturbs no application", async ([, change, reason, message]) => {
    await running();
    await patch("instance", "app", { spec: { public: change } });
    const { status } = await until.instance("app", reason, { message });
    expect(status.publicAddress).toBe(`app.${domain}:443`);
    await expectNoErrors();

    await apply(app);
    await answers("app");
    expect(await routes()).toEqual(["app-gel", "other-gel"]);
  });

  test("an edit that the Gateway accepts replaces the route, and disturbs no application", async () => {
    await running();
    await patch("instance", "app", { spec: { public: { gateway: { sectionName: null } } } });
    await answers("app");
    expect((await get("tlsroute", "app-gel")).spec.parentRefs[0].sectionName).toBeUndefined();
    expect(await routes()).toEqual(["app-gel", "other-gel"]);
    await expectNoErrors();
  });

  test("a host that is given up goes to the Instance that waits for it", async () => {
    await admitted();
    await Promise.all(applications.map((one) => one.stop()));
    await patch("instance", "app", { spec: { public: { host: `other.${domain}` } } });
    await until.instance("app", "NameConflict");
    await patch("instance", "other", { spec: { public: null } });
    expect((await answers("app")).status.publicAddress).toBe(`other.${domain}:443`);
    expect(await routes()).toEqual(["app-gel"]);
    await eventually(async () => expect(await sh(commandsInManual("curl"), "app")).toContain("[2]"));
  });
});
