import { expect, test } from "vitest";
import { BRANCHES, INSTANCES } from "../../../crds/constants/kinds.ts";
import { scopeAmong } from "../../../e2e/support/scope.ts";
import { conditionsFor } from "../../../lib/kube/conditions.ts";
import { ManagedBranch } from "../../provision/managed-branch.ts";
import { loadPromoted } from "./migrations/promotion.ts";

function resource(namespace, name, spec, health = { state: "ready", reason: "Ready", message: "" }) {
  const object = { metadata: { namespace, name, uid: `${namespace}-${name}`, generation: 1 }, spec };
  return { ...object, status: { observedGeneration: 1, conditions: conditionsFor(object, health, new Date()) } };
}

// A Branch stays Ready for a moment after its Instance has failed, which no cluster test can hold still.
test.for([
  ["ours", "Instance app is not serving: its last words"],
  ["theirs", "Branch source, the source, cannot be read just now."],
])("a follower in namespace ours hears of a broken server in %s: %s", async ([namespace, message]) => {
  const crashed = { state: "stalled", reason: "ServerCrashed", message: "its last words" };
  const others = [
    [INSTANCES, resource(namespace, "app", {}, crashed)],
    [BRANCHES, resource(namespace, "source", { instance: "app", allowPromotionTo: ["ours"] })],
  ];
  const follower = resource("ours", "follower", { migrations: { promoteFrom: { branch: "source", namespace } } });
  const scope = scopeAmong(BRANCHES, follower, others);
  await expect(loadPromoted(scope, undefined)).rejects.toMatchObject({ message });
});

test("a state table, which its server's superuser can write, does not find another namespace's Branch by name", () => {
  const [ours, theirs] = ["ours", "theirs"].map((namespace) => resource(namespace, "main", { instance: "app" }));
  const { context } = scopeAmong(BRANCHES, ours, [[BRANCHES, theirs]]);
  const server = { access: { instance: resource("ours", "app", {}) }, context };
  const ownerFor = (namespace, uid) =>
    new ManagedBranch(server, "main", { value: { owner: { namespace, name: "main", instance: "app", uid } } }).owner();

  expect(ownerFor("theirs", "a guess")).toBeUndefined();
  expect(ownerFor("theirs", theirs.metadata.uid)).toBe(theirs);
  expect(ownerFor("ours", "an earlier object's")).toBe(ours);
});
