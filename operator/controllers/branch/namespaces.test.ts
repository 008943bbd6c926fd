import { pino } from "pino";
import { expect, test } from "vitest";
import { conditionsFor } from "../../../lib/kube/conditions.ts";
import { ManagedBranch } from "../../provision/managed-branch.ts";
import { Pass } from "../../runtime/scope.ts";
import { loadPromoted } from "./migrations/promotion.ts";

function resource(namespace, name, spec, health = { state: "ready", reason: "Ready", message: "" }) {
  const object = { metadata: { namespace, name, uid: `${namespace}-${name}`, generation: 1 }, spec };
  return { ...object, status: { observedGeneration: 1, conditions: conditionsFor(object, health, new Date()) } };
}

const cacheOf = (kind, ...objects) => ({
  kind: { kind },
  get: (at) => objects.find(({ metadata }) => metadata.namespace === at.namespace && metadata.name === at.name),
});

// A Branch stays Ready for a moment after its Instance has failed, which no cluster test can hold still.
test.for([
  ["ours", "Instance app is not serving: its last words"],
  ["theirs", "Branch source, the source, cannot be read just now."],
])("a follower in namespace ours hears of a broken server in %s: %s", async ([namespace, message]) => {
  const crashed = { state: "stalled", reason: "ServerCrashed", message: "its last words" };
  const caches = {
    instances: cacheOf("Instance", resource(namespace, "app", {}, crashed)),
    branches: cacheOf("Branch", resource(namespace, "source", { instance: "app", allowPromotionTo: ["ours"] })),
    statefulSets: cacheOf("StatefulSet"),
  };
  const follower = resource("ours", "follower", { migrations: { promoteFrom: { branch: "source", namespace } } });
  const pass = new Pass({ kind: "Branch" }, follower, { caches, log: pino({ enabled: false }) }, () => undefined);
  await expect(loadPromoted(pass, undefined)).rejects.toMatchObject({ message });
});

test("a state table, which its server's superuser can write, does not find another namespace's Branch by name", () => {
  const [ours, theirs] = ["ours", "theirs"].map((namespace) => resource(namespace, "main", { instance: "app" }));
  const server = { access: { instance: resource("ours", "app", {}) } };
  const ownerFor = (namespace, uid) =>
    new ManagedBranch(server, "main", { value: { owner: { namespace, name: "main", instance: "app", uid } } }).owner({
      caches: { branches: cacheOf("Branch", ours, theirs), instances: cacheOf("Instance") },
    });

  expect(ownerFor("theirs", "a guess")).toBeUndefined();
  expect(ownerFor("theirs", theirs.metadata.uid)).toBe(theirs);
  expect(ownerFor("ours", "an earlier object's")).toBe(ours);
});
