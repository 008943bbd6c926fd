import { expect, test } from "vitest";
import { objectionTo } from "./route-status.ts";

const condition = (type, status, reason, more = {}) => ({ type, status, reason, observedGeneration: 2, ...more });
const ACCEPTED = condition("Accepted", "True", "Accepted");
const refused = (reason, more?) => condition("Accepted", "False", reason, more);
const route = (...parents) => ({
  metadata: { name: "app-gel", namespace: "shop", generation: 2 },
  spec: { parentRefs: [{ name: "edge" }], hostnames: ["db.example.com"] },
  status: { parents: parents.map((conditions) => ({ conditions })) },
});

test.for([
  ["nothing", [], "reconciling", "Gateway shop/edge has not accepted TLSRoute app-gel yet"],
  ["yes to an earlier spec", [{ ...ACCEPTED, observedGeneration: 1 }], "reconciling", "has not accepted"],
  ["that it is pending", [refused("Pending")], "reconciling", "has not accepted"],
  ["no to the namespace", [refused("NotAllowedByListeners")], "stalled", "admit namespace shop"],
  ["no to the name", [refused("NoMatchingListenerHostname")], "stalled", "matches db.example.com"],
  ["no in its own words", [refused("Quota", { message: "too many" })], "stalled", "Quota (too many)"],
  ["it lacks the Service", [ACCEPTED, condition("ResolvedRefs", "False", "BackendNotFound")], "reconciling", "Service"],
])("a Gateway that says %s", ([, conditions, state, words]) => {
  expect(objectionTo(route(conditions))).toMatchObject({ state, message: expect.stringContaining(words) });
});

test("the refusal of a Gateway that the route named earlier does not count", () => {
  expect(objectionTo(route([refused("NotAllowedByListeners", { observedGeneration: 1 })], [ACCEPTED]))).toBeUndefined();
});
