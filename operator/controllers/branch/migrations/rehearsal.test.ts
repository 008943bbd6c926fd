import { QueryError } from "gel/dist/errors/index.js";
import { beforeEach, expect, test, vi } from "vitest";
import { BRANCHES, REQUESTS } from "../../../../crds/index.ts";
import { MemoryServer } from "../../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../../e2e/support/scope.ts";
import { MigrationRejected } from "../../../../lib/gel/migrations/apply.ts";
import { requireRehearsal } from "./rehearsal.ts";

vi.mock("../task.ts", () => ({ workOn: (_branch, work) => work }));
vi.mock("./cost.ts", () => ({ measuringRunner: (_server, copy) => () => migrate(copy) }));
vi.mock("../../../provision/copy.ts", () => ({
  copyOf: () => ({ fill: async (_task, scratch) => (gel.add(scratch, "copied rows"), {}) }),
}));

const checks = [{ name: "gate", query: "select exists User" }];
const squash = (id) => ({ kind: "squashed", fixup: { id, text: "" }, rewrite: [], pending: [] });
const violation = new MigrationRejected({ origin: "00002.edgeql" }, new QueryError("name is not unique"));
let gel, migrate, query;

beforeEach(() => {
  gel = new MemoryServer();
  gel.add("main", "users' rows");
  migrate = vi.fn(async (name) => void (gel.branches.get(name).rows = "migrated rows"));
  query = vi.fn(async () => [true]);
});

/** "passed", "rehearsed" if a rehearsal was due and has now run, or the message with which the Branch stalls. */
async function verdict({ checks, retry, isApproved = false, ...proposal } = {}) {
  const metadata = { name: "production", namespace: "ns", annotations: { [REQUESTS.reconcile]: retry } };
  const scope = scopeAmong(BRANCHES, { metadata, spec: { migrations: { checks } } });
  scope.task.start = (work) => work;
  const branch = await gel.load("main");
  const { on } = branch.server;
  branch.server.on = async (name) => ({ ...(await on(name)), queryReadOnly: (_text, options) => query(name, options) });
  const plan = { kind: "behind", pending: [{ id: "m1b", text: "" }] };
  try {
    requireRehearsal(scope, branch, { revision: "m1a", target: "m1b", plan, ...proposal }, isApproved);
    return "passed";
  } catch (thrown) {
    if (thrown.reason === "RehearsalFailed") return thrown.message;
    if (thrown.reason !== "Rehearsing") throw thrown;
    await thrown.run({ branch, report: () => undefined });
    return "rehearsed";
  }
}

test("migrations are rehearsed once, on a copy that is dropped afterwards", async () => {
  expect(await verdict()).toBe("rehearsed");
  expect(await verdict()).toBe("passed");
  expect(migrate).toHaveBeenCalledOnce();
  expect(gel.contents()).toEqual({ main: "users' rows" });
});

test.for([
  ["the branch is at another revision", { revision: "m1other" }],
  ["the target is another", { target: "m1c" }],
  ["a check is added", { checks }],
  ["the approval comes", { isApproved: true }],
])("a rehearsal that has passed is repeated when %s", async ([, change]) => {
  await verdict();
  expect(await verdict(change)).toBe("rehearsed");
  expect(await verdict(change)).toBe("passed");
});

test("a rehearsal of one fixup does not count for another", async () => {
  await verdict({ plan: squash("m1first") });
  expect(await verdict({ plan: squash("m1second") })).toBe("rehearsed");
});

test("a migration that fails on the copy stays blocked until a retry is asked for", async () => {
  migrate.mockRejectedValueOnce(violation);
  await verdict();
  expect(await verdict()).toContain("a migration failed. 00002.edgeql: name is not unique");
  expect(await verdict({ retry: "1" })).toBe("rehearsed");
  expect(await verdict({ retry: "1" })).toBe("passed");
});

test.for([
  ["a migration", () => migrate],
  ["a check", () => query],
])("a rehearsal that is cut off in %s has neither passed nor failed", async ([, step]) => {
  step().mockRejectedValueOnce(new Error("the connection was lost"));
  await expect(verdict({ checks })).rejects.toThrow("the connection was lost");
  expect(await verdict({ checks })).toBe("rehearsed");
});

test.for([
  [[true, true], /^passed$/],
  [[true, false], /check gate returned false/],
  [[], /check gate returned nothing/],
  [["ada@example.com"], /check gate did not return a boolean\. /],
])("a check that returns %j gives %s", async ([result, outcome]) => {
  query.mockResolvedValue(result);
  await verdict({ checks });
  expect(await verdict({ checks })).toMatch(outcome);
});

test("a check that the server refuses blocks the migrations, also after one that is true", async () => {
  query.mockResolvedValueOnce([true]).mockRejectedValueOnce(new QueryError("no such type"));
  const both = [...checks, { name: "second", query: "select Nonsense" }];
  await verdict({ checks: both });
  expect(await verdict({ checks: both })).toMatch(/check second failed.*no such type/);
});

test("a check sees the migrated copy, without access policies", async () => {
  query.mockImplementation(async (name, { config }) => [
    gel.contents()[name] === "migrated rows",
    config.apply_access_policies === false,
  ]);
  await verdict({ checks });
  expect(await verdict({ checks })).toBe("passed");
});
