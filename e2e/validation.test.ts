import { describe, expect, test } from "vitest";
import { customResourceDefinition } from "../crds/schemas/definition.ts";
import { instanceDefinition } from "../crds/schemas/instance.ts";
import { untilEstablished } from "./cluster/install.ts";
import { eventually, useNamespace } from "./support/cluster.ts";
import { branch, instance } from "./support/resources.ts";

const { name: namespace, apply, get, kubectl, remove } = await useNamespace();
const tryOut = (object) =>
  kubectl(["apply", "--server-side", "--dry-run=server", "-f", "-"], { input: JSON.stringify(object) });
const ref = { name: "s", key: "k" };
const postgres = { dsnSecretRef: ref };
const pair = { postgres: { managed: { instances: 2 } } };

describe("kubectl apply refuses", () => {
  test.for([
    ["a long name", instance("a".repeat(49)), "at most 48 characters"],
    ["a name that no Service can have", instance("1.db"), "starts with a letter"],
    ["a version that is a number", instance("a", { version: 7.1 }), "expected string"],
    ["an unsupported version", instance("a", { version: "5.8" }), "spec.version"],
    ["two backends", instance("a", { storage: {}, postgres }), "at most one of storage, postgres, external"],
    ["replicas on embedded Postgres", instance("a", { replicas: 2 }), "needs an external Postgres"],
    ["too few connections", instance("a", { replicas: 3, postgres: { ...postgres, maxConnections: 8 } }), "4 for each"],
    [
      "a label's key with spaces",
      instance("a", { podTemplate: { labels: { "not a label": "x" } } }),
      "a key is a name",
    ],
    ["a label's value with a slash", instance("a", { podTemplate: { labels: { ref: "feature/x" } } }), "labels.ref"],
    ["a selector with =", instance("a", { podTemplate: { nodeSelector: { "disk=ssd": "" } } }), "a key is a name"],
    ["an annotation's key with two slashes", instance("a", { service: { annotations: { "a/b/c": "" } } }), "a key is"],
    ["memory in Gel's units", instance("a", { resources: { limits: { memory: "2GiB" } } }), "limits.memory"],
    ["a negative quantity", instance("a", { resources: { requests: { cpu: -1 } } }), "requests.cpu"],
    ["an unknown setting", instance("a", { config: { cors_origins: [] } }), "cors_origins"],
    ["a setting of the wrong type", instance("a", { config: { shared_buffers: "lots" } }), "shared_buffers"],
    ["a pair that Gel lacks", instance("a", { auth: { methods: { tcpPg: ["jwt"] } } }), 'Unsupported value: "jwt"'],
    [
      "a rule for a pair that Gel lacks",
      instance("a", { auth: { rules: [{ roles: ["r"], method: "password", transports: ["tcp"] }] } }),
      "password only on simpleHttp",
    ],
    ["a rule for admin", instance("a", { auth: { rules: [{ roles: ["admin"], method: "trust" }] } }), "admin role"],
    ["a rule for everyone", instance("a", { auth: { rules: [{ roles: ["*"], method: "trust" }] } }), "roles[0]"],
    ["a role without its branches", instance("a", { auth: { roles: [{ name: "r" }] } }), 'branches: ["*"] for all'],
    ["two Postgres servers without a durability", instance("a", pair), "add durability: Required"],
    ["mtls without a CA", instance("a", { auth: { methods: { httpMetrics: ["mtls"] } } }), "clientCaSecretRef"],
    [
      "pod settings for an external server",
      instance("a", { external: { credentialsSecretRef: ref }, adminUi: true }),
      "not run by",
    ],
    ["tenants on embedded Postgres", instance("a", { tenants: {} }), "tenants needs a Postgres"],
    [
      "a host without room for itself",
      instance("a", { postgres, tenants: { connectionsEach: 41 } }),
      "must allow tenants",
    ],
    ["a tenant of itself", instance("a", { hostedBy: "a" }), "cannot host itself"],
    ["a tenant with tenants", instance("a", { hostedBy: "b", tenants: {} }), "tenants belongs to the host"],
    ["a tenant's own version", instance("a", { hostedBy: "b", version: "7.1" }), "version belongs to the host"],
    ["a tenant's own replicas", instance("a", { hostedBy: "b", replicas: 2 }), "replicas belongs to the host"],
    [
      "a tenant's setting of Postgres",
      instance("a", { hostedBy: "b", config: { query_work_mem: "1GiB" } }),
      "config.query_work_mem belongs to the host",
    ],
    ["a public host with a port", instance("a", { public: { host: "db.example.com:443" } }), "a full DNS name"],
    ["a public host with a wildcard", instance("a", { public: { host: "*.example.com" } }), "a full DNS name"],
    ["a public host of one word", instance("a", { public: { host: "localhost" } }), "a full DNS name"],
    ["a public host that is an IP address", instance("a", { public: { host: "127.0.0.1" } }), "cannot be an IP"],
    [
      "a public address for an external server",
      instance("a", { external: { credentialsSecretRef: ref }, public: { host: "db.example.com" } }),
      "remove public",
    ],
    [
      "source ranges without a load balancer",
      instance("a", { service: { loadBalancerSourceRanges: ["203.0.113.0/24"] } }),
      "needs type: LoadBalancer",
    ],
    ["a reserved name", branch("b", { name: "_operator_x" }), "reserved"],
    ["a name that means every branch", branch("b", { name: "*" }), "or be *"],
    ["a name that Gel cannot quote", branch("b", { name: "a::b" }), "contain ::"],
    ["a name of too many bytes", branch("b", { name: "é".repeat(26) }), "51 bytes"],
    ["an object name too long for Gel", branch("b".repeat(52)), "set spec.name"],
    ["two sources", branch("b", { migrations: { configMaps: ["c"], promoteFrom: { branch: "x" } } }), "exactly one of"],
    ["gates without a source", branch("b", { migrations: { rehearse: true } }), "exactly one of"],
    [
      "an approval by prefix",
      branch("b", { migrations: { configMaps: ["c"], approvedRevision: "m1abc" } }),
      "approvedRevision",
    ],
    [
      "checks that would never run",
      branch("b", {
        migrations: { configMaps: ["c"], rehearse: false, checks: [{ name: "c", query: "select true" }] },
      }),
      "rehearse cannot be false",
    ],
    ["a ttl in words", branch("b", { ttl: "3 days" }), "spec.ttl"],
    ["an instance setting on a branch", branch("b", { config: { shared_buffers: "1GiB" } }), "shared_buffers"],
  ])("%s", async ([, object, message]) => {
    await expect(tryOut(object)).rejects.toThrow(message);
  });

  test("a change of what is immutable, also by adding or removing it", async () => {
    const storage = { size: "2Gi", storageClassName: "standard" };
    await apply([
      instance("disk", { suspend: true, storage }),
      instance("pg", { suspend: true, postgres }),
      instance("tenant", { suspend: true, hostedBy: "pg" }),
      branch("named", { suspend: true, name: "x" }),
      branch("unnamed", { suspend: true }),
    ]);
    const changes = [
      [instance("disk", { storage: { size: "2Gi" } }), "storageClassName cannot be changed"],
      [instance("pg", {}), "the backend"],
      [instance("pg", { postgres: { ...postgres, tenantId: "t" } }), "tenantId cannot be changed"],
      [instance("pg", { postgres: { managed: {} }, tenants: {} }), "would leave the tenants behind"],
      [instance("tenant", { hostedBy: "other" }), "move the branches with a backup"],
      [instance("tenant", {}), "move the branches with a backup"],
      [branch("named", { name: "y" }), "name cannot be changed"],
      [branch("unnamed", { name: "y" }), "name cannot be changed"],
      [branch("unnamed", { instance: "other" }), "instance cannot be changed"],
    ];
    for (const [object, message] of changes) await expect(tryOut(object)).rejects.toThrow(message);
    expect(await tryOut(instance("disk", { storage: { ...storage, size: "3Gi" } }))).toContain("applied");
  });
});

test("an Instance from before a field had to be stated can be edited, but gets no more omissions", async ({
  onTestFinished,
}) => {
  // A copy of the CRD in another group, whose rules can be changed while other tests run.
  const group = `${namespace}.example.com`;
  const name = `earliers.${group}`;
  const install = (definition) => {
    const crd = customResourceDefinition(definition);
    const names = { kind: "Earlier", plural: "earliers" };
    return apply({ ...crd, metadata: { name }, spec: { ...crd.spec, group, names } });
  };
  const earlier = (id, spec) => ({ ...instance(id, spec), apiVersion: `${group}/v1`, kind: "Earlier" });
  const unstated = { ...pair, auth: { roles: [{ name: "old" }] } };
  const stated = { postgres: { managed: { instances: 3 } }, auth: { roles: [{ name: "old", branches: ["*"] }] } };

  await install({ ...instanceDefinition, rules: [] });
  onTestFinished(() => remove("crd", name));
  await untilEstablished(`crd/${name}`);
  await apply([earlier("unstated", unstated), earlier("stated", stated)]);
  await install(instanceDefinition);
  await eventually(() => expect(tryOut(earlier("new", unstated))).rejects.toThrow("must state"));

  const added = (role) => earlier("unstated", { ...unstated, auth: { roles: [{ name: "old" }, role] } });
  await apply([earlier("unstated", { ...unstated, replicas: 2 }), added({ name: "new", branches: ["main"] })]);
  await kubectl(["patch", name, "unstated", "--subresource=status", "--type=merge", '--patch={"status":{"host":"h"}}']);
  await expect(tryOut(added({ name: "new" }))).rejects.toThrow("must state its branches");
  await expect(tryOut(earlier("stated", { ...stated, auth: unstated.auth }))).rejects.toThrow(
    "must state its branches",
  );
  await expect(tryOut(earlier("stated", { ...stated, ...pair }))).rejects.toThrow("must state its durability");
});

test("server-side apply can take the last field from an object that means something when it is empty", async () => {
  const objects = (fields) => [
    instance("emptied", {
      suspend: true,
      podMonitor: fields({ labels: { a: "b" } }),
      networkPolicy: fields({ from: [] }),
    }),
    branch("emptied", {
      suspend: true,
      config: {
        auth: { emailPassword: fields({ requireVerification: false }), magicLink: fields({ autoSignup: true }) },
        ai: { ollama: fields({ apiUrl: "http://127.0.0.1:9" }) },
      },
    }),
  ];
  await apply(objects((given) => given));
  await apply(objects(() => ({})));
  const { spec } = await get("branch", "emptied");
  expect(spec.config).toEqual({ auth: { emailPassword: {}, magicLink: {} }, ai: { ollama: {} } });
});

test.for([0.5, 2, "0.5", ".5", "500m", "1e3", "129E6", "1.5Gi", "+1Ei", "100u"])(
  "kubectl apply takes the quantity %j, as a Deployment does",
  async (amount) => {
    const spec = { resources: { requests: { cpu: amount }, limits: { memory: amount } }, storage: { size: amount } };
    expect(await tryOut(instance("a", spec))).toContain("applied");
  },
);

test("kubectl apply takes the labels and annotations that a pod does", async () => {
  const labels = { "app.kubernetes.io/part-of": "Shop_1.x", empty: "", ["k".repeat(63)]: "v".repeat(63) };
  const podTemplate = { labels, nodeSelector: labels, annotations: { "Example.com/Note": "any text: é" } };
  expect(await tryOut(instance("a", { podTemplate }))).toContain("applied");
});
