import { expect, test } from "vitest";
import { serviceOf } from "./watches.ts";

function instance(status = {}, { reason = "Ready", message = "", generation = 1 } = {}) {
  const conditions = [{ type: "Ready", status: reason === "Ready" ? "True" : "False", reason, message }];
  return { metadata: { generation }, status: { version: "7.1", dataId: "a", readyReplicas: 1, conditions, ...status } };
}

test("steady writes on a managed Postgres wake nothing that depends on its Instance", () => {
  const after = (second) =>
    instance({
      postgres: { standbys: [{ name: "app-pg-2", lagBytes: 100 * second }] },
      recoverable: { until: `2027-01-01T00:00:${second}Z` },
    });
  expect(serviceOf(after(30))).toBe(serviceOf(after(15)));
});

test("the progress of an upgrade matters only while no pod serves", () => {
  const at = (readyReplicas, message) => serviceOf(instance({ readyReplicas }, { reason: "Upgrading", message }));
  expect(at(1, "branch 1 of 2")).toBe(at(1, "branch 2 of 2"));
  expect(at(0, "branch 1 of 2")).not.toBe(at(0, "branch 2 of 2"));
});

test.for([
  ["version", instance({ version: "7.2" })],
  ["data", instance({ dataId: "b" })],
  ["public address", instance({ publicAddress: "db.example.com:443" })],
  ["reason", instance({}, { reason: "ServerUnreachable" })],
  ["spec", instance({}, { generation: 2 })],
])("another %s does", ([, changed]) => {
  expect(serviceOf(changed)).not.toBe(serviceOf(instance()));
});
