import { expect, test } from "vitest";
import { INSTANCES, LABELS, MANAGED_BY } from "../../crds/index.ts";
import { scopeAmong } from "../../e2e/support/scope.ts";
import { CONFIG_MAPS, PVCS, SECRETS, STATEFUL_SETS } from "../../lib/kube/index.ts";
import { CLUSTERS } from "./managed/kinds.ts";
import { backendFor, markedBranches, markProtection } from "./select.ts";
import { UPGRADE } from "./upgrade-record.ts";

const MANAGED = { postgres: { managed: {} } };
const ON_DSN = { postgres: { dsnSecretRef: { name: "pg", key: "uri" } } };

function own(name, record, more = {}) {
  const labels = { ...MANAGED_BY, [LABELS.instance]: "app" };
  return {
    metadata: { namespace: "shop", name, labels, annotations: record && { [UPGRADE]: JSON.stringify(record) } },
    ...more,
  };
}
const pvc = (name = "app-gel", upgrade) => [PVCS, own(name, upgrade, { status: { capacity: { storage: "1Gi" } } })];
const cluster = () => [
  [SECRETS, own("app-gel-postgres")],
  [CLUSTERS, own("app-pg")],
];
function record(backend, phase, from = {}) {
  const move = phase && { phase, placements: { from, to: MANAGED } };
  return [CONFIG_MAPS, own("app-gel-data-id", move, { data: { instance: "uid", expected: "admin", backend } })];
}
const mounting = (claimName) => {
  const spec = { containers: [], volumes: [{ name: "data", persistentVolumeClaim: { claimName } }] };
  return [STATEFUL_SETS, own("app-gel", undefined, { spec: { template: { spec } } })];
};

function scopeOn(spec, objects) {
  const scope = scopeAmong(INSTANCES, { metadata: { namespace: "shop", name: "app", uid: "uid" }, spec }, objects);
  const { caches, kube } = scope.context;
  const { find } = caches;
  caches.find = (kind) => ({ ...find(kind), remember: () => undefined });
  kube.list = async (kind) => caches.of(kind).list();
  kube.patch = async (_, at, { metadata }) => {
    const merged = Object.entries({ ...at.annotations, ...metadata.annotations });
    at.annotations = Object.fromEntries(merged.filter(([, value]) => value !== null));
  };
  return scope;
}
const marked = (objects) =>
  objects.flatMap(([, { metadata }]) =>
    Object.values(metadata.annotations ?? {}).includes("main") ? [metadata.name] : [],
  );

const BOTH_SIDES = ["app-gel", "app-gel-postgres", "app-pg"];

test.for([
  ["a move is asked for", MANAGED, [pvc(), record("storage")], ["app-gel"]],
  ["a move is under way", MANAGED, [pvc(), ...cluster(), record("storage", "Moving")], BOTH_SIDES],
  ["the way back from a move is refused", {}, [pvc(), ...cluster(), record("managed", "Switched")], BOTH_SIDES],
  [
    "a move from a DSN is under way",
    MANAGED,
    [...cluster(), record("postgres", "Checking", ON_DSN)],
    ["app-gel-postgres", "app-pg", "app-gel-data-id"],
  ],
  ["the Cluster's Secret is gone", MANAGED, [cluster()[1], record("managed")], ["app-pg"]],
  [
    "an upgrade can be undone",
    {},
    [pvc(), pvc("app-gel-v7", { phase: "Switched", to: { storage: "app-gel-v7" } })],
    ["app-gel", "app-gel-v7"],
  ],
  ["existingClaim has a typo", { storage: { existingClaim: "typo" } }, [pvc(), mounting("app-gel")], ["app-gel"]],
])("a protected branch is marked on all its storage while %s", async ([, spec, objects, expected]) => {
  const scope = scopeOn(spec, objects);
  await markProtection(scope, scope.object, "main", true);
  expect(marked(objects)).toEqual(expected);
  expect(await markedBranches(scope)).toContain("main");
  await markProtection(scope, scope.object, "main", false);
  expect(await markedBranches(scope)).toEqual([]);
});

test.for([
  ["a Cluster", MANAGED],
  ["another PVC", { storage: { existingClaim: "typo" } }],
])("the capacity is that of the pods' volume while the spec names %s", async ([, spec]) => {
  const scope = scopeOn(spec, [pvc(), mounting("app-gel"), record("storage")]);
  expect((await backendFor(scope, scope.object)).capacity()).toBe(2 ** 30);
});
