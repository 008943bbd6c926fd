import { expect, test } from "vitest";
import { clusterSpec, imageFor, imageMark } from "./cluster-spec.ts";

const specOf = (managed, spec = {}, live) =>
  clusterSpec({ metadata: { name: "app" }, spec }, managed, live && { metadata: {}, spec: live }, {});

test.for([
  [{}, "required"],
  [{ instances: 2 }, "preferred"],
  [{ instances: 2, durability: "Required" }, "required"],
  [{ instances: 1 }, undefined],
])("with %j a commit's wait for a standby is %s", ([managed, durability]) => {
  expect(specOf(managed).postgresql.synchronous?.dataDurability).toBe(durability);
});

test("Gel's settings get Postgres's names and units", () => {
  const { parameters } = specOf({}, { config: { query_work_mem: "8MiB", effective_io_concurrency: 4 } }).postgresql;
  expect(parameters).toMatchObject({ work_mem: "8192kB", effective_io_concurrency: "4" });
});

test("Postgres gets a minute to stop, but a lone server that runs is not restarted for that", () => {
  const lone = { metadata: {}, spec: { instances: 1 }, status: { readyInstances: 1 } };
  expect(specOf({}).stopDelay).toBe(60);
  expect(clusterSpec({ metadata: { name: "app" }, spec: {} }, { instances: 1 }, lone, {}).stopDelay).toBeUndefined();
});

test("a Cluster keeps its image and its size when the spec is taken back", () => {
  const live = { imageName: "registry:5000/postgresql:16.4@sha256:ab", storage: { size: "20Gi" } };
  expect(specOf({}, {}, live)).toMatchObject(live);
});

test("a revert of imageName brings back the image from before", () => {
  const after = (live, managed) => ({
    metadata: { annotations: imageMark(managed, live) },
    spec: { imageName: imageFor(managed, live) },
  });
  const first = { metadata: {}, spec: { imageName: "postgresql:17.1" } };
  const mistyped = after(after(first, {}), { imageName: "postgresql:17-typo" });
  expect(mistyped.spec.imageName).toBe("postgresql:17-typo");
  expect(after(mistyped, {}).spec.imageName).toBe("postgresql:17.1");
});

test.for([
  ["postgresql:18", "Gel cannot use Postgres 18"],
  ["registry:5000/postgresql", "must begin with the major version"],
  ["postgresql:latest", "must begin with the major version"],
])("the image %s is refused", ([imageName, message]) => {
  expect(() => specOf({ imageName })).toThrow(message);
});

test("an override adds to the operator's own parameters", () => {
  const { parameters } = specOf({ overrides: { postgresql: { parameters: { jit: "off" } } } }).postgresql;
  expect(parameters).toMatchObject({ jit: "off", max_locks_per_transaction: "1024" });
});

test.for([
  [{ postgresql: null }, "postgresql.enableAlterSystem"],
  [{ replica: { enabled: true } }, "replica"],
  [{ storage: { size: "1Gi" } }, "storage.size"],
])("the override %j is refused by its path", ([overrides, path]) => {
  expect(() => specOf({ overrides })).toThrow(`cannot change ${path}:`);
});
