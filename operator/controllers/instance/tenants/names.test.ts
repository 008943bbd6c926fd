import { expect, test } from "vitest";
import { planNames } from "./names.ts";

const leaf = { checkHost: (name) => name };
const own = (name) => `${name}-gel.shop.svc`;
const instance = (name, spec, status) => ({
  metadata: { name, namespace: "shop" },
  spec: { replicas: 1, ...spec },
  status,
});
const tenant = (name, spec, status) => instance(name, { hostedBy: "shared", ...spec }, status);
const host = (maxConnections, spec) => instance("shared", { tenants: {}, postgres: { maxConnections }, ...spec });
const served = (...names) => new Map(names.map((name) => [own(name), name]));
const holders = ({ granted }) => [...new Set(granted.values())].sort();

test("room goes to the host and then to the oldest tenants, and the next one is told the figures", () => {
  const plan = planNames(host(48, { replicas: 2 }), [tenant("a"), tenant("b"), tenant("c")], leaf, served());
  expect(holders(plan)).toEqual(["a", "b", "shared"]);
  expect(plan.refusalOf("b", own("b"))).toBeUndefined();
  expect(plan.refusalOf("c", own("c"))).toMatchObject({
    reason: "HostFull",
    message: expect.stringMatching(/takes 16 Postgres connections.* given out 48 of its 48.* to 64 or more/),
  });
});

test("a tenant that is served keeps its place against an older one, and under a lower budget", () => {
  const tenants = [tenant("old"), tenant("new")];
  expect(holders(planNames(host(16), tenants, leaf, served("shared", "new")))).toEqual(["new", "shared"]);
  expect(holders(planNames(host(8), tenants, leaf, served("shared", "old", "new")))).toEqual(["new", "old", "shared"]);
});

test("a tenant that has gone makes room", () => {
  expect(holders(planNames(host(16), [tenant("b")], leaf, served("shared", "a")))).toEqual(["b", "shared"]);
});

test("further names take no room, and a published host stays until it is replaced", () => {
  const moving = tenant("a", { public: { host: "new.example.com" } }, { publicAddress: "old.example.com:443" });
  const plan = planNames(host(16, { tls: { extraDnsNames: ["db.internal"] } }), [moving], leaf, served());
  expect(plan.connections).toEqual({ taken: 16, budget: 16 });
  expect(Object.fromEntries(plan.granted)).toMatchObject({
    "old.example.com": "a",
    "new.example.com": "a",
    "db.internal": "shared",
    "shared-gel": "shared",
  });
});

test("a name stays with the tenant that has it", () => {
  const both = ["a", "b"].map((name) => tenant(name, { public: { host: "db.example.com" } }));
  const plan = planNames(host(80), both, leaf, served().set("db.example.com", "b"));
  expect(plan.refusalOf("a", "db.example.com")).toMatchObject({
    reason: "NameConflict",
    message: expect.stringContaining("Instance b"),
  });
});
