import { beforeEach, expect, test } from "vitest";
import { BRANCHES, tokenSuffixOf } from "../../../crds/index.ts";
import { MemoryServer } from "../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../e2e/support/scope.ts";
import { pendingToken } from "./create.ts";
import { takeOwnership } from "./ownership.ts";

let gel: MemoryServer;

beforeEach(() => {
  gel = new MemoryServer();
  gel.add("main", "original", ["m1a"]);
});

function objectOf(name, { reset, status, ...metadata } = {}) {
  return {
    metadata: { name, namespace: "ns", uid: `uid-${name}`, generation: 1, ...metadata },
    spec: { instance: "app", name: "main", reset },
    status,
  };
}

function take(object, ...others) {
  const siblings = others.map((other) => [BRANCHES, other]);
  const scope = scopeAmong(BRANCHES, object, siblings);
  return takeOwnership(scope, gel.connect(scope.context));
}

const pendingFor = async (object) => pendingToken(object, await take(object));
const owner = async () => (await gel.load("main")).record.owner.name;
const older = objectOf("older", { creationTimestamp: "2026-01-01T00:00:00Z" });
const newer = objectOf("newer", { creationTimestamp: "2026-02-01T00:00:00Z" });
const fromGelctl = (name) => ({ token: `t1${tokenSuffixOf(objectOf(name))}` });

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

test("a token that an object has when it takes a branch over never acts, but its next one does", async () => {
  const copied = objectOf("app", { reset: { token: "t1" } });
  expect(await pendingFor(copied)).toBeUndefined();
  expect(await pendingFor(copied)).toBeUndefined();
  expect(await pendingFor(objectOf("app", { reset: { token: "t2" } }))).toBe("t2");
});

test("a token that an object has when it is made again under the same name does not act", async () => {
  await take(objectOf("app"));
  expect(await pendingFor(objectOf("app", { uid: "new", reset: { token: "t1" } }))).toBeUndefined();
});

test("a token from gelctl acts even before its object has taken the branch over", async () => {
  const reset = fromGelctl("app");
  expect(await pendingFor(objectOf("app", { reset }))).toBe(reset.token);
});

test("a token from gelctl does not act in a copy of the manifest", async () => {
  expect(await pendingFor(objectOf("copy", { reset: fromGelctl("app") }))).toBeUndefined();
});

test("a token from gelctl does not act if the branch was another object's meanwhile", async () => {
  await take(older);
  const status = { conditions: [{ type: "Ready", status: "False", reason: "BranchClaimed" }] };
  expect(await pendingFor(objectOf("app", { reset: fromGelctl("app"), status }))).toBeUndefined();
});

test.for([{ usedResetTokens: ["t1", "t2"] }, { resetToken: "t1" }])(
  "a token that only the status knows, as %j, stays used",
  async (status) => {
    await take(objectOf("app"));
    expect(await pendingFor(objectOf("app", { reset: { token: "t1" }, status }))).toBeUndefined();
  },
);

test.for([
  ["acts on an empty branch", { revisions: [], generation: 2 }, "t1"],
  ["does not act on a branch with a schema", { revisions: ["m1a"], generation: 2 }, undefined],
  ["does not act if the manifest came with it", { revisions: [], generation: 1 }, undefined],
])("a restore that is asked for before there is a server %s", async ([, { revisions, generation }, pending]) => {
  gel.branches.get("main").revisions = revisions;
  const reset = { token: "t1", from: { backup: "nightly" } };
  expect(await pendingFor(objectOf("app", { generation, reset }))).toBe(pending);
});
