import { beforeEach, expect, test } from "vitest";
import { BRANCHES } from "../../../../crds/index.ts";
import { MemoryServer } from "../../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../../e2e/support/scope.ts";
import { holdsApproval, refuseWithoutApproval } from "./approval.ts";

let gel: MemoryServer;

beforeEach(() => {
  gel = new MemoryServer();
});

const harmless = { id: "m1harmless", destructive: [] };
const drop = { id: "m1dropsemail", destructive: ["drops property User.email"] };
const fixup = (id) => ({ id, destructive: ["drops type Draft"] });
const stepsOf = (migrations) => migrations.map(({ id, destructive }) => ({ revision: id, destructive }));
const behind = (...pending) => ({
  target: pending.at(-1).id,
  plan: { kind: "behind", pending },
  steps: stepsOf(pending),
});
const squashed = (fixup, ...pending) => ({
  target: pending.at(-1)?.id ?? "m1squash",
  plan: { kind: "squashed", fixup, rewrite: [{ id: "m1squash" }], pending },
  steps: stepsOf(fixup ? [fixup, ...pending] : pending),
});

/** "runs", or the message with which the Branch waits. */
async function verdict(proposal, approvedRevision?, gate: object = {}) {
  const object = {
    metadata: { name: "production", namespace: "ns" },
    spec: { migrations: { approvedRevision, ...gate } },
  };
  try {
    const branch = await gel.load("main");
    const scope = scopeAmong(BRANCHES, object);
    if (!(await holdsApproval(scope, branch, proposal))) refuseWithoutApproval(scope, branch, proposal);
    return "runs";
  } catch (error) {
    expect(error).toMatchObject({ state: "stalled", reason: "ApprovalRequired" });
    return error.message;
  }
}

const asksFor = (id) => new RegExp(`approvedRevision to ${id}$`);

test("migrations that lose no data need no approval", async () => {
  expect(await verdict(behind(harmless))).toBe("runs");
  expect(await verdict(behind(harmless), "m1earlier")).toBe("runs");
});

test("a step that can lose data waits, with a message that names the loss and the ways out", async () => {
  const message = await verdict(behind(drop, harmless));
  expect(message).toContain("drops property User.email");
  expect(message).toContain("gelctl branch approve production");
  expect(message).toMatch(asksFor(harmless.id));
});

test("the message names the line that changes the default, and a backup that will be needed", async () => {
  expect(await verdict(behind(drop))).toContain("destructive: Allow");
  expect(await verdict(behind(drop))).not.toContain("destination");
  expect(await verdict(behind(drop), undefined, { backupFirst: true })).toContain("needs a backup destination");
});

test("a long list of losses is cut short, and refers to the status", async () => {
  const message = await verdict(
    behind({ id: "m1many", destructive: [..."ABCDEFG"].map((one) => `drops type ${one}`) }),
  );
  expect(message).toContain("2 more in status.plan");
  expect(message).not.toContain("type F");
});

test("only the target's whole id approves", async () => {
  for (const wrong of [drop.id, harmless.id.slice(0, -1), "m1other"])
    expect(await verdict(behind(drop, harmless), wrong)).toMatch(asksFor(harmless.id));
  expect(await verdict(behind(drop, harmless), harmless.id)).toBe("runs");
});

test("a migration that is added later needs a new approval", async () => {
  expect(await verdict(behind(drop), drop.id)).toBe("runs");
  expect(await verdict(behind(drop, harmless), drop.id)).toMatch(asksFor(harmless.id));
});

test("an approval that is taken back no longer counts", async () => {
  expect(await verdict(behind(drop), drop.id)).toBe("runs");
  expect(await verdict(behind(drop))).toMatch(asksFor(drop.id));
});

test("an approval that is committed before its squash covers the first fixup to arrive", async () => {
  await verdict(behind(harmless), "m1squash");
  expect(await verdict(squashed(fixup("m1first")), "m1squash")).toBe("runs");
  expect(await verdict(squashed(fixup("m1first")), "m1squash")).toBe("runs");
});

test("a fixup that changes after the approval waits for the value that the message gives", async () => {
  expect(await verdict(squashed(fixup("m1first")), "m1squash")).toBe("runs");
  expect(await verdict(squashed(fixup("m1second")), "m1squash")).toMatch(asksFor("m1second"));
  expect(await verdict(squashed(fixup("m1second")), "m1second")).toBe("runs");
  expect(await verdict(squashed(fixup("m1third")), "m1second")).toMatch(asksFor("m1squash"));
  expect(await verdict(squashed(fixup("m1third")), "m1squash")).toBe("runs");
});

test("a fixup's id approves no target that was never approved", async () => {
  expect(await verdict(squashed(fixup("m1first")), "m1squash")).toBe("runs");
  expect(await verdict(squashed(fixup("m1second"), drop), "m1second")).toMatch(asksFor(drop.id));
});

test("an approval by a fixup's id still covers the migrations after it once the fixup has run", async () => {
  await verdict(squashed(fixup("m1first"), drop), drop.id);
  expect(await verdict(squashed(fixup("m1second"), drop), "m1second")).toBe("runs");
  expect(await verdict(behind(drop), "m1second")).toBe("runs");
});

test.for([
  [
    "blocks a type for longer",
    [{ type: "default::User", seconds: 5.1, reads: true }],
    /maxLockTime of 5s.*default::User for 5.1 s/,
  ],
  ["only compiles for longer", [{ type: "default::User", seconds: 5, reads: true }], /^runs$/],
  ["runs for longer where locks are hidden", undefined, /does not show its locks/],
])("maxLockTime, for a migration that %s", async ([, blocks, outcome]) => {
  await (await gel.load("main")).update({ rehearsal: { inputs: "", costs: { [drop.id]: { seconds: 60, blocks } } } });
  expect(await verdict(behind(drop), undefined, { maxLockTime: "5s", destructive: "Allow" })).toMatch(outcome);
  expect(await verdict(behind(drop), drop.id, { maxLockTime: "5s" })).toBe("runs");
});
