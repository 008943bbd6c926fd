import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { BRANCHES, isRestore } from "../../../crds/index.ts";
import { MemoryServer } from "../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../e2e/support/scope.ts";
import { finishSwap } from "../../provision/swap.ts";
import { Dependencies } from "../../runtime/dependencies.ts";
import { NotReady, Stalled } from "../../runtime/not-ready.ts";
import { Tasks } from "../../runtime/tasks.ts";
import { bootstrapSourceFor } from "./bootstrap.ts";
import { ensureBranchExists, replaceLost, reportTokens, resetIfAsked } from "./create.ts";
import { isLost, rememberData } from "./lost.ts";
import { takeOwnership } from "./ownership.ts";

vi.mock("./bootstrap.ts", () => ({ bootstrapSourceFor: vi.fn() }));
vi.mock("./config/restored.ts", () => ({ configureRestored: async () => undefined }));

let gel: MemoryServer;
let object;
let whileBuilding: () => void;

beforeEach(() => {
  gel = new MemoryServer();
  object = {
    metadata: { name: "app", namespace: "ns", uid: "uid", generation: 0 },
    spec: { instance: "app", name: "main" },
  };
  whileBuilding = () => undefined;
  vi.mocked(bootstrapSourceFor).mockImplementation(async (_scope, _branch, origin) => ({
    words: "for a test",
    isBlank: origin === undefined,
    fill: async (_task, scratch) => {
      gel.add(scratch, `from ${origin?.backup ?? origin?.branch ?? "migrations"}`, ["m1a"]);
      whileBuilding();
      return isRestore(origin) ? { dumped: {} } : {};
    },
  }));
});

function edit(spec) {
  object.spec = { ...object.spec, ...spec };
  object.metadata.generation++;
}

/** The steps of a reconcile that decide on a reset, and then the task that they start. Gives the reason, if not Ready. */
async function reconcile() {
  const scope = scopeAmong(BRANCHES, object);
  const tasks = new Tasks(scope.context.signal, () => undefined);
  Object.assign(scope.context, { tasks, dependencies: new Dependencies() });
  const wanted = async () => undefined;
  try {
    const branch = await takeOwnership(scope, gel.connect(scope.context));
    await finishSwap(branch);
    reportTokens(scope, branch);
    if (isLost(object, branch)) throw await replaceLost(scope, branch, wanted);
    await ensureBranchExists(scope, branch, wanted);
    await rememberData(scope, branch);
    await resetIfAsked(scope, branch, wanted);
    scope.status.set({ applied: 1 });
  } catch (error) {
    if (!(error instanceof NotReady)) throw error;
    scope.status.block(error);
  }
  await tasks.drain();
  object.status = scope.status.build(object, { state: "ready", reason: "Ready", message: "" });
  return scope.status.blockers[0]?.reason;
}

/** The second reconcile is the one that follows the end of a task. */
async function apply(spec = {}) {
  edit(spec);
  await reconcile();
  return (await reconcile()) ?? "Ready";
}

async function inUse(spec = {}) {
  expect(await apply(spec)).toBe("Ready");
  gel.branches.get("main").rows = "users' rows";
}

const rows = () => gel.contents().main;
const nightly = { backup: "nightly" };

test.for([
  [{}, {}, "from migrations"],
  [{ from: { branch: "staging" } }, {}, "from staging"],
  [{ from: { branch: "staging" } }, { from: nightly }, "from nightly"],
])("a Branch with %j and a reset with %j is rebuilt %s", async ([spec, reset, rebuilt]) => {
  await inUse(spec);
  expect(await apply({ reset: { token: "t1", ...reset } })).toBe("Ready");
  expect(rows()).toBe(rebuilt);
  expect(object.status).toMatchObject({ resetToken: "t1", usedResetTokens: ["t1"] });
});

test("a reset to a time in the future does not act when that time has come", async () => {
  await inUse();
  const from = { branch: "app", time: new Date(Date.now() + 7_200_000).toISOString() };
  vi.mocked(bootstrapSourceFor).mockRejectedValueOnce(new Stalled("RecoveryFailed", "It is in the future."));
  edit({ reset: { token: "t1", from } });
  expect(await reconcile()).toBe("RecoveryFailed");

  const clock = vi.spyOn(Date, "now").mockReturnValue(Date.parse(from.time) + 1000);
  onTestFinished(() => clock.mockRestore());
  expect(await apply()).toBe("RecoveryFailed");
  expect(rows()).toBe("users' rows");
  expect(await apply({ reset: { token: "t2", from } })).toBe("Ready");
  expect(rows()).toBe("from app");
});

test("a token acts once, also if the status is lost", async () => {
  await inUse();
  await inUse({ reset: { token: "t1" } });
  object.status = undefined;
  expect(await apply()).toBe("Ready");
  expect(rows()).toBe("users' rows");
});

test("a token that comes back with a Git revert does nothing", async () => {
  await inUse();
  await inUse({ reset: { token: "t1" } });
  await inUse({ reset: { token: "t2" } });
  expect(await apply({ reset: { token: "t1" } })).toBe("Ready");
  expect(rows()).toBe("users' rows");
  expect(object.status).toMatchObject({ resetToken: "t1", usedResetTokens: ["t1", "t2"] });
});

test("the status has the last 100 tokens, and an older one stays used", async () => {
  await inUse();
  const usedTokens = Array.from({ length: 101 }, (_, index) => `t${index}`);
  await (await gel.load("main")).update({ usedTokens });
  await apply({ reset: { token: "t0" } });
  expect(object.status.usedResetTokens).toEqual(usedTokens.slice(1));
  expect(rows()).toBe("users' rows");
});

test("a copied manifest does not wipe the branch that it adopts", async () => {
  gel.add("main", "users' rows", ["m1a"]);
  expect(await apply({ reset: { token: "t1" } })).toBe("Ready");
  expect(gel.contents()).toEqual({ main: "users' rows" });
});

test("a token that is there at creation is no reset: the branch is built once, from spec.from", async () => {
  expect(await apply({ from: { branch: "staging" }, reset: { token: "t1", from: nightly } })).toBe("Ready");
  expect(gel.contents()).toEqual({ main: "from staging" });
});

test("a reset that fails leaves the branch and the token, and acts when it succeeds", async () => {
  await inUse();
  whileBuilding = () => {
    throw new Error("the bucket is away");
  };
  await apply({ reset: { token: "t1", from: nightly } });
  expect(gel.contents()).toEqual({ main: "users' rows" });
  expect(object.status.resetToken).toBeUndefined();

  whileBuilding = () => undefined;
  expect(await apply()).toBe("Ready");
  expect(rows()).toBe("from nightly");
});

test("a reset that is interrupted between the renames is finished, and not run again", async () => {
  await inUse();
  // Stripping the secrets, recording the swap and the first rename.
  whileBuilding = () => (gel.writesLeft = 3);
  edit({ reset: { token: "t1" } });
  await reconcile();
  expect(rows()).toBeUndefined();

  gel.writesLeft = Infinity;
  expect(await reconcile()).toBeUndefined();
  expect(rows()).toBe("from migrations");
  expect(object.status.resetToken).toBe("t1");
});

test.for([
  ["taken back", { reset: undefined }],
  ["overtaken by protection", { protected: true }],
])("a reset that is %s while the replacement is built leaves the branch", async ([, change]) => {
  await inUse();
  whileBuilding = () => edit(change);
  await apply({ reset: { token: "t1" } });
  expect(object.spec).toMatchObject(change);
  expect(gel.contents()).toEqual({ main: "users' rows" });
});

test("a protected branch refuses a reset, which goes ahead once protection is unset", async () => {
  await inUse({ protected: true });
  expect(await apply({ reset: { token: "t1" } })).toBe("Protected");
  expect(rows()).toBe("users' rows");
  expect(object.status.refusedResetToken).toBe("t1");
  expect(object.status.resetToken).toBeUndefined();

  expect(await apply({ protected: false })).toBe("Ready");
  expect(rows()).toBe("from migrations");
  expect(object.status).toMatchObject({ resetToken: "t1", refusedResetToken: undefined });
});

test("a branch that is dropped by hand is made again", async () => {
  await inUse();
  gel.branches.delete("main");
  expect(await apply()).toBe("Ready");
  expect(rows()).toBe("from migrations");
});

test("a protected branch that is dropped by hand stays lost until it is restored", async () => {
  await inUse({ protected: true });
  gel.branches.delete("main");
  expect(await apply()).toBe("BranchLost");
  expect(gel.contents()).toEqual({});
  expect(await apply({ reset: { token: "t1", from: nightly } })).toBe("Ready");
  expect(rows()).toBe("from nightly");
});

test.for([
  ["takes the place of a new server's empty main", [], "from nightly"],
  ["restores nothing over a branch with a schema", ["m1a"], "found"],
])("a backup in spec.from %s", async ([, revisions, expected]) => {
  gel.add("main", "found", revisions);
  expect(await apply({ from: nightly })).toBe("Ready");
  expect(rows()).toBe(expected);
});

test("a backup in spec.from does not replace an empty main that gets a schema during the restore", async () => {
  const { revisions } = gel.add("main", "found");
  whileBuilding = () => revisions.push("m1a");
  expect(await apply({ from: nightly })).toBe("Ready");
  expect(gel.contents()).toEqual({ main: "found" });
});

test("after the data is lost, tokens from before stay used, and a new one acts even on a protected Branch", async () => {
  await inUse();
  await inUse({ reset: { token: "t1" } });
  await inUse({ reset: { token: "t2" } });
  gel = new MemoryServer();
  expect(await apply({ protected: true })).toBe("BranchLost");
  expect(await apply({ reset: { token: "t1" } })).toBe("BranchLost");
  expect(gel.contents()).toEqual({});

  expect(await apply({ reset: { token: "t3" } })).toBe("Ready");
  expect(gel.contents()).toEqual({ main: "from migrations" });
});

test("a token that protection has refused does not act when the data is lost", async () => {
  await inUse({ protected: true });
  await apply({ reset: { token: "t1" } });
  gel = new MemoryServer();
  expect(await apply()).toBe("BranchLost");
  expect(gel.contents()).toEqual({});
});

test("the reset of a lost branch keeps another branch of its name in the new storage", async () => {
  await inUse();
  gel = new MemoryServer();
  gel.add("main", "someone else's", ["m1z"]);
  expect(await apply({ reset: { token: "t1" } })).toBe("Ready");
  expect(Object.entries(gel.contents()).sort()).toEqual([
    ["main", "from migrations"],
    [expect.stringMatching(/^main-found-/), "someone else's"],
  ]);
});
