import { beforeEach, expect, test } from "vitest";
import { BRANCHES } from "../../../crds/index.ts";
import { MemoryServer } from "../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../e2e/support/scope.ts";
import { takeOwnership } from "./ownership.ts";

let gel: MemoryServer;

beforeEach(() => {
  gel = new MemoryServer();
  gel.add("main", "original", ["m1a"]);
});

function objectOf(name, metadata) {
  return {
    metadata: { name, namespace: "ns", uid: `uid-${name}`, generation: 1, ...metadata },
    spec: { instance: "app", name: "main" },
  };
}

function take(object, ...others) {
  const siblings = others.map((other) => [BRANCHES, other]);
  const scope = scopeAmong(BRANCHES, object, siblings);
  return takeOwnership(scope, gel.connect(scope.context));
}

const owner = async () => (await gel.load("main")).record.owner.name;
const older = objectOf("older", { creationTimestamp: "2026-01-01T00:00:00Z" });
const newer = objectOf("newer", { creationTimestamp: "2026-02-01T00:00:00Z" });

test("a branch that nobody has goes to the oldest object that names it", async () => {
  await expect(take(newer, older)).rejects.toMatchObject({
    reason: "BranchClaimed",
    message: expect.stringContaining("Branch older"),
  });
  await take(older, newer);
  expect(await owner()).toBe("older");
});

test("the object that has a branch keeps it against an older one, until it is gone", async () => {
  await take(newer);
  await expect(take(older, newer)).rejects.toMatchObject({ reason: "BranchClaimed" });
  expect(await owner()).toBe("newer");
  await take(older);
  expect(await owner()).toBe("older");
});

test.for([
  ["is being deleted", { metadata: { ...older.metadata, deletionTimestamp: "2026-03-01T00:00:00Z" } }],
  ["names another branch", { spec: { instance: "app", name: "other" } }],
  ["names another Instance", { spec: { instance: "other", name: "main" } }],
])("an older object that %s is no contender", async ([, change]) => {
  await take(newer, { ...older, ...change });
  expect(await owner()).toBe("newer");
});
