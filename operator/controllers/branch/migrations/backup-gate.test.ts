import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { BACKUPS, BRANCHES } from "../../../../crds/index.ts";
import { MemoryServer } from "../../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../../e2e/support/scope.ts";
import { conditionsFor } from "../../../../lib/kube/index.ts";
import { ManagedBranch } from "../../../provision/managed-branch.ts";
import { checkGates } from "./gates.ts";

const MINUTE = 60_000;
const drop = { id: "m1drop", destructive: ["drops property User.email"] };
const harmless = { id: "m1harmless", destructive: [] };
let gel, instanceSpec, backups, scope;

beforeEach(() => {
  vi.useFakeTimers({ toFake: ["Date"] });
  gel = new MemoryServer();
  instanceSpec = { backups: { destination: { volumeClaimName: "backups" } } };
  backups = [];
});

afterEach(() => vi.useRealTimers());

/** "runs", or the reason for which the migration waits. It is approved, unless `migrations` says otherwise. */
async function verdict({ id, destructive }, migrations = {}) {
  const spec = { instance: "app", migrations: { approvedRevision: id, ...migrations } };
  const object = { metadata: { name: "production", namespace: "ns" }, spec };
  scope = scopeAmong(
    BRANCHES,
    object,
    backups.map((backup) => [BACKUPS, backup]),
  );
  Object.assign(scope.applier, {
    create: async (_kind, backup) => backups.push(backup),
    patch: async () => undefined,
    delete: async (_kind, { name }) => (backups = backups.filter(({ metadata }) => metadata.name !== name)),
  });
  const branch = await ManagedBranch.load(gel.connect(undefined, instanceSpec), "main");
  const proposal = { target: id, plan: { kind: "behind", pending: [{ id }] }, steps: [{ revision: id, destructive }] };
  return checkGates(scope, branch, proposal).then(
    () => "runs",
    (error) => error.reason ?? error,
  );
}

function complete() {
  backups.at(-1).status = { sha256: "0", completed: new Date().toISOString() };
}

function fail() {
  const health = { state: "stalled", reason: "StorageFailed", message: "No such bucket." };
  backups.at(-1).status = { conditions: conditionsFor(backups.at(-1), health, new Date()) };
}

async function backUpFor(migration) {
  await verdict(migration);
  complete();
}

test("a destructive migration waits until one backup of its branch is complete", async () => {
  expect(await verdict(drop)).toBe("BackingUp");
  expect(await verdict(drop)).toBe("BackingUp");
  expect(backups).toMatchObject([{ spec: { instance: "app", name: "main", verify: false } }]);
  complete();
  expect(await verdict(drop)).toBe("runs");
});

test("the status names the backup, which keeps it from being pruned", async () => {
  await backUpFor(drop);
  await verdict(drop);
  expect(scope.status.build(scope.object, { state: "ready", message: "" }).backup).toBe(backups[0].metadata.name);
});

test("a harmless migration waits for a backup only with backupFirst", async () => {
  expect(await verdict(harmless)).toBe("runs");
  expect(await verdict(harmless, { backupFirst: true })).toBe("BackingUp");
});

test("no backup is taken before the approval, which may come days later", async () => {
  expect(await verdict(drop, { approvedRevision: undefined })).toBe("ApprovalRequired");
  expect(backups).toEqual([]);
});

test("a backup that is asked for and has no destination blocks the migration", async () => {
  instanceSpec = {};
  expect(await verdict(drop, { backupFirst: true })).toBe("NoDestination");
});

test("a backup that has failed blocks the migration until it succeeds", async () => {
  await verdict(drop);
  fail();
  expect(await verdict(drop)).toBe("BackupFailed");
  complete();
  expect(await verdict(drop)).toBe("runs");
});

test("a backup counts for an hour, and is kept beside its successor", async () => {
  await backUpFor(drop);
  vi.advanceTimersByTime(59 * MINUTE);
  expect(await verdict(drop)).toBe("runs");
  vi.advanceTimersByTime(2 * MINUTE);
  expect(await verdict(drop)).toBe("BackingUp");
  complete();
  expect(await verdict(drop)).toBe("runs");
  expect(backups).toHaveLength(2);
});

test("a backup for another target does not count", async () => {
  await backUpFor(drop);
  expect(await verdict({ ...drop, id: "m1other" })).toBe("BackingUp");
});

test("a backup of a branch that has been replaced since does not count", async () => {
  await backUpFor(drop);
  await (await gel.load("main")).update({ id: "replacement" });
  expect(await verdict(drop)).toBe("BackingUp");
});

test.for([
  ["is being deleted", () => (backups[0].metadata.deletionTimestamp = new Date().toISOString())],
  ["has been deleted", () => backups.pop()],
])("a backup that %s is taken again", async ([, remove]) => {
  await backUpFor(drop);
  remove();
  expect(await verdict(drop)).toBe("BackingUp");
  expect(backups.at(-1).status).toBeUndefined();
});

test("a failed backup for an earlier target is deleted", async () => {
  await verdict(drop);
  fail();
  expect(await verdict({ ...drop, id: "m1other" })).toBe("BackingUp");
  expect(backups.map(({ status }) => status)).toEqual([undefined]);
});
