import { beforeEach, expect, test } from "vitest";
import { BRANCHES } from "../../../../crds/index.ts";
import { MemoryServer } from "../../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../../e2e/support/scope.ts";
import { swapIn } from "../../../provision/swap.ts";
import { recordOfRestore, requireApprovalOfRestore, spendApprovalOfRestore } from "./restore-approval.ts";

const [first, harmless, drop, fresh] = ["a", "b", "c", "d"].map((letter) => `m1${letter.repeat(52)}`);
const from = { backup: "nightly" };
let gel: MemoryServer;
let object;

beforeEach(() => {
  gel = new MemoryServer();
  gel.add("main", "live", [first, harmless, drop]);
  object = { metadata: { name: "production", namespace: "ns", uid: "uid" }, spec: { migrations: {} } };
});

const approve = (fields) => Object.assign(object.spec.migrations, fields);
const reachTarget = async () => spendApprovalOfRestore(object, await gel.load("main"));

/** Swaps in a backup that has only the first migration. */
async function restore(spec) {
  Object.assign(object.spec, spec);
  const branch = await gel.load("main");
  gel.add(branch.scratch, "restored", [first]);
  await swapIn(branch, {
    replaces: true,
    then: await recordOfRestore(object, branch, branch.scratch, spec.reset?.token),
    builtAs: branch.scratch,
  });
}

/** What `status.unapprovedRestore` asks for before these migrations run, or "runs". */
async function verdict(ids, plan = { kind: "behind", pending: ids.map((id) => ({ id })) }) {
  const scope = scopeAmong(BRANCHES, object);
  const steps = ids.map((revision) => ({ revision, destructive: revision === drop ? ["drops type User"] : [] }));
  try {
    await requireApprovalOfRestore(scope, await gel.load("main"), { target: ids.at(-1), plan, steps });
    return "runs";
  } catch (error) {
    expect(error).toMatchObject({ state: "stalled", reason: "ApprovalRequired" });
    const { unapprovedRestore } = scope.status.build(object, error);
    expect(error.message).toContain(`approvedRestore to ${unapprovedRestore}`);
    return unapprovedRestore;
  }
}

test("a branch that was never restored does not wait", async () => {
  expect(await verdict([harmless, drop])).toBe("runs");
});

test("after a replacement even harmless migrations wait, until approvedRestore is the reset's token", async () => {
  await restore({ reset: { token: "t1", from } });
  expect(await verdict([harmless])).toBe("t1");
  expect(await verdict([fresh])).toBe("t1");
  approve({ approvedRestore: "t1" });
  expect(await verdict([harmless, drop])).toBe("runs");
});

test("an approvedRevision from before the restore does not count", async () => {
  approve({ approvedRevision: drop });
  await restore({ reset: { token: "t1", from } });
  expect(await verdict([harmless, drop])).toBe("t1");
});

test("the approval of one restore does not count for the next", async () => {
  await restore({ reset: { token: "t1", from } });
  approve({ approvedRestore: "t1" });
  await restore({ reset: { token: "t2", from } });
  expect(await verdict([harmless])).toBe("t2");
});

test("after staying at a pin, a migration that the restore undid waits and a new one runs", async () => {
  await restore({ reset: { token: "t1", from } });
  await reachTarget();
  expect(await verdict([harmless])).toBe("t1");
  expect(await verdict([fresh])).toBe("runs");
});

test("a migration that the restore undid also waits as part of a squash", async () => {
  await restore({ reset: { token: "t1", from } });
  await reachTarget();
  expect(await verdict([fresh], { kind: "squashed", rewrite: [{ id: harmless }], pending: [{ id: fresh }] })).toBe(
    "t1",
  );
});

test("an approval lasts until the target, and what lies beyond a pin needs another", async () => {
  await restore({ reset: { token: "t1", from } });
  approve({ approvedRestore: "t1" });
  expect(await verdict([harmless])).toBe("runs");
  await reachTarget();

  const next = await verdict([drop]);
  expect(next).not.toBeOneOf(["runs", "t1"]);
  await reachTarget();
  expect(await verdict([drop])).toBe(next);
  approve({ approvedRestore: next });
  expect(await verdict([drop])).toBe("runs");
});

test("a second restore does not forget what the first one undid", async () => {
  await restore({ reset: { token: "t1", from } });
  await restore({ reset: { token: "t2", from } });
  await reachTarget();
  expect(await verdict([harmless])).toBe("t2");
});

test.for([
  ["was dropped", {}],
  ["was lost with its data", { dataId: "lost" }],
])("the last revision of a branch that %s counts as undone", async ([, status]) => {
  gel.branches.delete("main");
  object.status = { revision: drop, ...status };
  await restore({ reset: { token: "t1", from } });
  await reachTarget();
  expect(await verdict([harmless, drop])).toBe("t1");
});

test("a preview that is reset to its own backup gets its migrations again without approval", async () => {
  await restore({ from, reset: { token: "t1" } });
  expect(await verdict([harmless, drop])).toBe("runs");
});

test("a new Branch that is restored with approvedRevision in its manifest waits before a destructive step", async () => {
  gel.branches.delete("main");
  approve({ approvedRevision: drop });
  await restore({ from, protected: true });
  const token = await verdict([harmless, drop]);
  expect(token).not.toBe("runs");
  approve({ approvedRestore: token });
  expect(await verdict([harmless, drop])).toBe("runs");
});

test.for([
  ["no step can lose data", { before: harmless, pending: [harmless] }],
  ["it allows steps that can lose data", { before: drop, after: { destructive: "Allow" }, pending: [drop] }],
  ["the approval is given after the restore", { before: first, after: { approvedRevision: drop }, pending: [drop] }],
])("a new Branch that is restored needs no approvedRestore if %s", async ([, { before, after, pending }]) => {
  gel.branches.delete("main");
  approve({ approvedRevision: before });
  await restore({ from, protected: true });
  approve(after);
  expect(await verdict(pending)).toBe("runs");
});
