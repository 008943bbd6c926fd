import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { BACKUPS, BRANCHES, isRestore, tokenSuffixOf } from "../../../crds/index.ts";
import { MemoryServer } from "../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../e2e/support/scope.ts";
import { runJob } from "../../jobs/worker-job.ts";
import { Dependencies } from "../../runtime/dependencies.ts";
import { Interrupted, Missing, NotReady, Stalled, Waiting } from "../../runtime/not-ready.ts";
import { Tasks } from "../../runtime/tasks.ts";
import { reachServer } from "../../server/reach.ts";
import { bootstrapSourceFor } from "./bootstrap.ts";
import { publishConnection } from "./connection.ts";
import { branchReconciler } from "./reconcile.ts";

vi.mock("../../server/reach.ts");
vi.mock("../../jobs/worker-job.ts", () => ({ runJob: vi.fn(), deleteJobs: async () => undefined }));
vi.mock("../../jobs/destination.ts", () => ({ openDestination: async () => ({}) }));
vi.mock("../../backend/select.ts");
vi.mock("./bootstrap.ts");
vi.mock("./connection.ts");
vi.mock("./config/config.ts");
vi.mock("./config/restored.ts");
vi.mock("./migrations/history.ts", () => ({
  describeHistory: () => "",
  advanceHistory: async (scope, branch) => {
    const revisions = await branch.revisions();
    scope.status.set({ applied: revisions.length });
    return { revision: revisions.at(-1)?.id };
  },
}));

const [MINUTE, DAY] = [60_000, 86_400_000];
const OURS = "users' rows";
const nightly = { backup: "nightly" };
let gel: MemoryServer;
let object, tasks, instanceSpec, backups, backupStatus, outage, whileBuilding;

beforeEach(() => {
  vi.useFakeTimers({ toFake: ["Date"] });
  vi.resetAllMocks();
  gel = new MemoryServer();
  const metadata = { name: "app", namespace: "ns", uid: "uid", generation: 0, creationTimestamp: now() };
  object = { metadata, spec: { instance: "app", name: "main" } };
  instanceSpec = {};
  backups = [];
  backupStatus = { sha256: "0" };
  outage = undefined;
  whileBuilding = () => undefined;
  restartOperator();
  vi.mocked(reachServer).mockImplementation(async ({ context }) => {
    if (outage) throw outage;
    return gel.connect(context, instanceSpec);
  });
  vi.mocked(bootstrapSourceFor).mockImplementation(async (_scope, _branch, origin) => ({
    words: "for a test",
    isBlank: origin === undefined,
    fill: async (_task, scratch) => {
      gel.add(scratch, `from ${origin?.backup ?? origin?.branch ?? origin?.dump?.path ?? "migrations"}`, ["m1a"]);
      await whileBuilding();
      return isRestore(origin) ? { dumped: {} } : { keepsSecrets: true };
    },
  }));
});

afterEach(() => vi.useRealTimers());

const now = () => new Date().toISOString();
const pass = (ms) => vi.setSystemTime(Date.now() + ms);
const rows = () => gel.contents().main;
const kept = () => Object.entries(gel.contents()).flatMap(([name, own]) => (name.includes("_retired_") ? [own] : []));
const message = () => object.status.conditions[0].message;

function restartOperator() {
  tasks = new Tasks(new AbortController().signal, () => undefined);
}

function edit(spec) {
  object.spec = { ...object.spec, ...spec };
  object.metadata.generation++;
}

/** Gives the reason. */
async function reconcile() {
  const scope = scopeAmong(BRANCHES, object);
  Object.assign(scope.context, { tasks, dependencies: new Dependencies() });
  const { of } = scope.context.caches;
  const ofBackups = { get: ({ name }) => backups.find(({ metadata }) => metadata.name === name) };
  scope.context.caches.of = (kind) => (kind === BACKUPS ? ofBackups : of(kind));
  Object.assign(scope.applier, {
    patch: async (kind, _at, { metadata }) => kind === BRANCHES && Object.assign(object.metadata, metadata),
    create: async (_kind, backup) => backups.push({ ...backup, status: backupStatus, rows: rows() }),
    delete: async () => backups.pop(),
  });
  const step = object.spec.suspend ? branchReconciler.whileSuspended : branchReconciler.reconcile;
  await step(scope).catch((error) => {
    if (!(error instanceof NotReady)) throw error;
    scope.status.block(error);
  });
  const { blockers } = scope.status;
  const health = blockers.find((one) => one instanceof Stalled) ?? blockers[0];
  const built = scope.status.build(object, health ?? { state: "ready", reason: "Ready", message: "" });
  object.status = JSON.parse(JSON.stringify(built));
  return health?.reason ?? "Ready";
}

/** Reconciles until nothing is left to do, with a few seconds between two rounds. */
async function apply(spec = {}) {
  edit(spec);
  for (let round = 0; round < 3; round++) {
    await reconcile();
    await tasks.drain();
    pass(4000);
  }
  return reconcile();
}

async function inUse(spec = {}) {
  expect(await apply(spec), message()).toBe("Ready");
  gel.branches.get("main").rows = OURS;
}

/** As a restore of the cluster's objects makes it. */
function comeBackWithoutStatus() {
  const metadata = { ...object.metadata, uid: crypto.randomUUID(), generation: 0, creationTimestamp: now() };
  object = { metadata, spec: object.spec };
}

function applyFromGit() {
  comeBackWithoutStatus();
  delete object.metadata.annotations;
}

function failBuilding(error) {
  whileBuilding = () => Promise.reject(error);
}

describe("a reset token", () => {
  test.for([
    [{}, {}, "from migrations"],
    [{ from: { branch: "staging" } }, {}, "from staging"],
    [{ from: { branch: "staging" } }, { from: nightly }, "from nightly"],
  ])("on a Branch with %j, and with %j, rebuilds it %s", async ([spec, reset, rebuilt]) => {
    await inUse(spec);
    expect(await apply({ reset: { token: "t1", ...reset } })).toBe("Ready");
    expect(rows()).toBe(rebuilt);
    expect(object.status).toMatchObject({ resetToken: "t1", usedResetTokens: ["t1"], reset: { phase: "Done" } });
  });

  test("acts once, also if the status is lost", async () => {
    await inUse();
    await inUse({ reset: { token: `t1${tokenSuffixOf(object)}` } });
    object.status = undefined;
    expect(await apply()).toBe("Ready");
    expect(rows()).toBe(OURS);
  });

  test("does nothing when it comes back with a Git revert", async () => {
    await inUse();
    await inUse({ reset: { token: "t1" } });
    await inUse({ reset: { token: "t2" } });
    expect(await apply({ reset: { token: "t1" } })).toBe("Ready");
    expect(rows()).toBe(OURS);
    expect(object.status).toMatchObject({ resetToken: "t1", usedResetTokens: ["t1", "t2"] });
  });

  test("stays used beyond the 100 that the status has", async () => {
    await inUse();
    const usedTokens = Array.from({ length: 101 }, (_, index) => `t${index}`);
    await (await gel.load("main")).update({ usedTokens });
    await apply({ reset: { token: "t0" } });
    expect(object.status.usedResetTokens).toEqual(usedTokens.slice(1));
    expect(rows()).toBe(OURS);
  });

  test.for(["t1", `t1${tokenSuffixOf({ metadata: { uid: "another" } })}`])(
    "in a copied manifest, as %s, does not wipe the branch that it adopts",
    async (token) => {
      gel.add("main", OURS, ["m1a"]);
      expect(await apply({ reset: { token } })).toBe("Ready");
      expect(gel.contents()).toEqual({ main: OURS });
    },
  );

  test("from gelctl acts even if the operator has not seen the Branch before", async () => {
    gel.add("main", OURS, ["m1a"]);
    expect(await apply({ reset: { token: `t1${tokenSuffixOf(object)}` } })).toBe("Ready");
    expect([rows(), kept()]).toEqual(["from migrations", [OURS]]);
  });

  test("that is there at creation is no reset", async () => {
    expect(await apply({ from: { branch: "staging" }, reset: { token: "t1", from: nightly } })).toBe("Ready");
    expect(gel.contents()).toEqual({ main: "from staging" });
  });

  test("that reaches a preview before its source exists is met by the preview's creation", async () => {
    const build = vi.mocked(bootstrapSourceFor).getMockImplementation();
    vi.mocked(bootstrapSourceFor).mockRejectedValue(new Missing("SourceNotReady", "It does not exist."));
    await apply({ ttl: "1h", from: { branch: "staging" }, reset: { token: "t1" } });
    expect(await apply({ reset: { token: "t2" } })).toBe("SourceNotReady");
    vi.mocked(bootstrapSourceFor).mockImplementation(build);
    expect(await apply()).toBe("Ready");
  });
});

describe("a request happens now or never", () => {
  async function expectSpent() {
    expect(await apply()).toBe("RequestFailed");
    expect(gel.contents()).toEqual({ main: OURS });
    expect(object.status.resetToken).toBeUndefined();
    comeBackWithoutStatus();
    expect(await apply()).toBe("RequestFailed");
    expect(await apply({ reset: undefined })).toBe("Ready");
    expect(gel.contents()).toEqual({ main: OURS });
  }

  beforeEach(() => inUse());

  test.for([
    new Missing("SourceNotReady", "The source has expired."),
    new Stalled("RecoveryFailed", "That time is in the future."),
  ])("one that is refused with $reason stays spent when the cause has gone", async (refusal) => {
    vi.mocked(bootstrapSourceFor).mockRejectedValueOnce(refusal).mockRejectedValueOnce(refusal);
    expect(await apply({ reset: { token: "t1" } })).toBe("RequestFailed");
    expect(message()).toContain(refusal.message);
    await expectSpent();
  });

  test("an object that is applied a moment after the request is in time", async () => {
    vi.mocked(bootstrapSourceFor).mockRejectedValueOnce(new Stalled("SecretNotFound", "It does not exist."));
    expect(await apply({ reset: { token: "t1" } })).toBe("Ready");
    expect(rows()).toBe("from migrations");
  });

  test("a restore with a wrong key does not act when the key is corrected", async () => {
    failBuilding(new Stalled("StorageFailed", "The bucket refuses the key."));
    expect(await apply({ reset: { token: "t1", from: nightly } })).toBe("RequestFailed");
    whileBuilding = () => undefined;
    restartOperator();
    await expectSpent();
  });

  test.for([new Error("the connection was lost"), new Interrupted("RestoreFailed", "Its pod was deleted.")])(
    "one that is cut off with $message starts again",
    async (error) => {
      whileBuilding = vi.fn().mockRejectedValueOnce(error);
      expect(await apply({ reset: { token: "t1", from: nightly } })).toBe("Ready");
      expect(rows()).toBe("from nightly");
    },
  );

  test("one that is cut off every time is given up", async () => {
    failBuilding(new Error("the server ran out of memory"));
    edit({ reset: { token: "t1" } });
    for (let attempts = 0; attempts < 3; attempts++) {
      expect(await reconcile()).toBe("Resetting");
      await tasks.drain();
      expect(await reconcile()).toBe(attempts < 2 ? "Retrying" : "RequestFailed");
      pass(10_000);
    }
    whileBuilding = () => undefined;
    await expectSpent();
  });

  test.for([
    [4 * MINUTE, "from migrations"],
    [6 * MINUTE, OURS],
  ])("after an outage of %i ms, the branch has the rows %s", async ([length, expected]) => {
    outage = new Waiting("InstanceNotReady", "Its pod is starting.");
    await apply({ reset: { token: "t1" } });
    pass(length);
    restartOperator();
    outage = undefined;
    expect(await apply()).toBe(expected === OURS ? "RequestFailed" : "Ready");
    expect(rows()).toBe(expected);
  });

  test("one that has run for hours is started again after a restart of the operator", async () => {
    whileBuilding = () => new Promise(() => undefined);
    edit({ reset: { token: "t1" } });
    for (let minutes = 0; minutes < 120; minutes++) {
      expect(await reconcile()).toBe("Resetting");
      pass(MINUTE);
    }
    whileBuilding = () => undefined;
    restartOperator();
    expect(await apply()).toBe("Ready");
    expect(rows()).toBe("from migrations");
  });

  test("one that was made while the operator was down for days does not act", async () => {
    const fieldsV1 = { "f:spec": { "f:reset": { "f:token": {} } } };
    object.metadata.managedFields = [{ time: now(), fieldsV1 }];
    edit({ reset: { token: "t1" } });
    pass(3 * DAY);
    await expectSpent();
  });

  test("one that was made on a suspended Branch does not act when that is resumed days later", async () => {
    await apply({ suspend: true, reset: { token: "t1" } });
    pass(3 * DAY);
    edit({ suspend: false });
    await expectSpent();
  });

  test("one that waits, and is overtaken by another, does not act when a revert brings it back", async () => {
    outage = new Waiting("InstanceNotReady", "Its pod is starting.");
    await apply({ reset: { token: "t1" } });
    await apply({ reset: undefined });
    outage = undefined;
    expect(await apply({ reset: { token: "t1" } })).toBe("Ready");
    expect(rows()).toBe(OURS);
  });

  test("one that an earlier release has left pending does not act", async () => {
    delete object.status.reset;
    edit({ reset: { token: "t1" } });
    await expectSpent();
  });

  /** The first write records the swap, and the second is the first rename. */
  async function interruptSwap(writes) {
    whileBuilding = () => (gel.writesLeft = writes);
    edit({ reset: { token: "t1" } });
    await reconcile();
    await tasks.drain();
    gel.writesLeft = Infinity;
    whileBuilding = () => undefined;
  }

  test("a swap that is interrupted between the renames is finished, and not run again", async () => {
    await interruptSwap(2);
    expect(rows()).toBeUndefined();
    expect(await reconcile()).toBe("Ready");
    expect([rows(), kept()]).toEqual(["from migrations", [OURS]]);
  });

  test.for([1, 2])("a swap that is interrupted after write %i for days is taken back", async (writes) => {
    await interruptSwap(writes);
    pass(3 * DAY);
    await expectSpent();
  });

  test("one that is taken back while the replacement is built leaves the branch", async () => {
    whileBuilding = () => edit({ reset: undefined });
    expect(await apply({ reset: { token: "t1" } })).toBe("Ready");
    expect(gel.contents()).toEqual({ main: OURS });
  });

  test("one that is overtaken by protection is refused", async () => {
    whileBuilding = () => edit({ protected: true });
    await apply({ reset: { token: "t1" } });
    await expectSpent();
  });

  test("one that protection has refused does not act when protection is unset", async () => {
    expect(await apply({ protected: true, reset: { token: "t1" } })).toBe("RequestFailed");
    expect(object.status.refusedResetToken).toBe("t1");
    edit({ protected: false });
    await expectSpent();
  });

  test("one whose confirm names another Branch is refused", async () => {
    await apply({ reset: { token: "t1", confirm: "staging" } });
    await expectSpent();
  });

  test("a confirm that another client has left does not count for a new token", async () => {
    const owning = (field) => ({ time: now(), fieldsV1: { "f:spec": { "f:reset": { [`f:${field}`]: {} } } } });
    object.metadata.managedFields = [owning("confirm"), owning("token")];
    await apply({ protected: true, reset: { token: "t1", confirm: "app" } });
    expect(message()).toContain("left from an earlier request");
    await expectSpent();
  });
});

describe("the way back", () => {
  const withDestination = () => (instanceSpec = { backups: { destination: {} } });

  test("confirm passes protection, and undo brings the replaced branch back, and then the other", async () => {
    await inUse({ protected: true });
    expect(await apply({ reset: { token: "t1", from: nightly, confirm: "app" } })).toBe("Ready");
    expect([rows(), kept()]).toEqual(["from nightly", [OURS]]);
    expect(await apply({ reset: { token: "t2", undo: object.status.replaced[0].id, confirm: "app" } })).toBe("Ready");
    expect([rows(), kept()]).toEqual([OURS, ["from nightly"]]);
    expect(object.status.replaced).toHaveLength(1);
  });

  test("each replaced branch is kept for a day of its own", async () => {
    await inUse();
    await apply({ reset: { token: "t1", from: nightly } });
    pass(DAY / 2);
    await apply({ reset: { token: "t2" } });
    expect(kept()).toEqual([OURS, "from nightly"]);
    const [{ id }] = object.status.replaced;
    pass(DAY / 2);
    await apply();
    expect(kept()).toEqual(["from nightly"]);
    expect(await apply({ reset: { token: "t3", undo: id } })).toBe("RequestFailed");
  });

  test("a request to drop one names it, and so leaves a later one", async () => {
    await inUse();
    await apply({ reset: { token: "t1", from: nightly } });
    object.metadata.annotations["gel-operator.dev/drop-replaced"] = object.status.replaced[0].id;
    await apply({ reset: { token: "t2" } });
    expect(kept()).toEqual(["from nightly"]);
  });

  test("with a destination, a backup has the replaced rows", async () => {
    await inUse();
    withDestination();
    await apply({ reset: { token: "t1", from: nightly } });
    expect(backups).toMatchObject([{ rows: OURS, metadata: { name: object.status.replaced[0].backup } }]);
  });

  test("a backup that fails does not stop a restore, and is not tried on the replacement", async () => {
    await inUse();
    withDestination();
    backupStatus = { conditions: ["Ready", "Stalled"].map((type) => ({ type, reason: "StorageFailed" })) };
    expect(await apply({ reset: { token: "t1", from: nightly } })).toBe("Ready");
    expect([rows(), kept(), backups]).toEqual(["from nightly", [OURS], []]);
  });

  test("a preview has none", async () => {
    withDestination();
    await inUse({ ttl: "1h" });
    await apply({ reset: { token: "t1" } });
    expect([gel.contents(), backups]).toEqual([{ main: "from migrations" }, []]);
  });
});

describe("lost data", () => {
  const LOSSES = {
    dropped: () => gel.branches.delete("main"),
    "dropped and made again": () => gel.branches.delete("main") && gel.add("main", "nothing"),
    wiped: () => Object.assign(gel.branches.get("main"), { rows: "nothing", revisions: [] }),
    "gone with the volume": () => (gel = new MemoryServer()),
  };

  test.for(Object.keys(LOSSES))("a branch that is %s stays lost until it is restored", async (loss) => {
    await inUse({ protected: true });
    LOSSES[loss]();
    const before = gel.contents();
    vi.mocked(publishConnection).mockClear();
    for (const change of [() => undefined, comeBackWithoutStatus, applyFromGit, () => edit({ protected: false })]) {
      change();
      expect(await apply()).toBe("BranchLost");
    }
    expect(gel.contents()).toEqual(before);
    expect(publishConnection).not.toHaveBeenCalled();
    expect(await apply({ protected: true, reset: { token: "t1", from: nightly } })).toBe("Ready");
    expect(gel.contents()).toEqual({ main: "from nightly" });
  });

  test("a Branch that comes back without its status, to a new server, is lost", async () => {
    await inUse();
    gel = new MemoryServer();
    comeBackWithoutStatus();
    expect(await apply()).toBe("BranchLost");
  });

  test("a manifest that was copied from a live Branch for another is new", async () => {
    await inUse();
    gel = new MemoryServer();
    comeBackWithoutStatus();
    object.metadata.namespace = "other";
    expect(await apply()).toBe("Ready");
  });

  test.for(Object.keys(LOSSES))("a preview that is %s is made again, and keeps its expiry", async (loss) => {
    await inUse({ ttl: "1h" });
    const { expires } = object.status;
    LOSSES[loss]();
    expect(await apply()).toBe("Ready");
    expect([gel.contents(), object.status.expires]).toEqual([{ main: "from migrations" }, expires]);
  });

  test("a ttl does not make a preview of an adopted branch that is lost", async () => {
    gel.add("main", OURS, ["m1a"]);
    await apply({ ttl: "1h" });
    gel.branches.delete("main");
    expect(await apply()).toBe("BranchLost");
  });

  test("a branch that gets its name back is no longer lost", async () => {
    await inUse();
    const own = gel.branches.get("main");
    gel.branches.delete("main");
    await apply();
    gel.branches.set("main", own);
    expect(await apply()).toBe("Ready");
  });

  test.for([
    [{}, { main: "from migrations", found: "someone else's" }],
    [{ adopt: true }, { main: "someone else's" }],
  ])("another branch of its name is served only if a reset with %j says so", async ([reset, expected]) => {
    await inUse();
    gel.branches.delete("main");
    gel.add("main", "someone else's", ["m1z"]);
    expect(await apply()).toBe("BranchLost");
    expect(await apply({ reset: { token: "t1", ...reset } })).toBe("Ready");
    const contents = Object.entries(gel.contents()).map(([name, own]) => [name.replace(/main-(found)-.*/, "$1"), own]);
    expect(Object.fromEntries(contents)).toEqual(expected);
  });

  test("an external server that was filled from a dump of all branches has the same data", async () => {
    instanceSpec = { external: {} };
    gel.add("_operator", "");
    await inUse();
    for (const branch of gel.branches.values()) branch.id = crypto.randomUUID();
    expect(await apply()).toBe("Ready");
    expect(rows()).toBe(OURS);
  });

  test("tokens from before the loss stay spent, whether they acted or were refused", async () => {
    await inUse();
    await inUse({ reset: { token: "t1" } });
    await apply({ protected: true, reset: { token: "t2" } });
    gel = new MemoryServer();
    expect(await apply()).toBe("BranchLost");
    expect(await apply({ reset: { token: "t1" } })).toBe("BranchLost");
    expect(gel.contents()).toEqual({});
  });
});

describe("a new Branch", () => {
  const dump = (day) => ({ path: `ns/app/main/202601${day}-030000-0123abcd.dump` });
  const withBackups = () => {
    instanceSpec = { backups: { destination: {} } };
    vi.mocked(runJob).mockResolvedValue(dump("20"));
  };

  test.for([
    ["takes the place of a new server's empty main", [], "Ready", "from nightly"],
    ["restores nothing over a branch with a schema, and does not serve that", ["m1a"], "RestoreFailed", "found"],
  ])("with a backup in spec.from %s", async ([, revisions, reason, expected]) => {
    gel.add("main", "found", revisions);
    expect(await apply({ from: nightly })).toBe(reason);
    expect(rows()).toBe(expected);
  });

  test("does not replace an empty main that gets a schema during the restore", async () => {
    const { revisions } = gel.add("main", "found");
    whileBuilding = () => revisions.push("m1a");
    expect(await apply({ from: nightly })).toBe("Ready");
    expect(gel.contents()).toEqual({ main: "found" });
  });

  test.for([
    undefined,
    { dump: dump("19") },
    { dump: { path: "from-elsewhere.dump" } },
    { backup: "gone-with-the-cluster" },
    { branch: "staging", data: true },
  ])("from %j, whose destination has newer data, waits until a reset chooses", async (from) => {
    withBackups();
    gel.add("main", "nothing");
    expect(await apply({ from, protected: true })).toBe("BranchLost");
    expect(message()).toContain(`--path ${dump("20").path}`);
    expect(gel.contents()).toEqual({ main: "nothing" });
    expect(publishConnection).not.toHaveBeenCalled();
    expect(await apply({ reset: { token: "t1", from: { dump: dump("19") } } })).toBe("Ready");
    expect(rows()).toBe(`from ${dump("19").path}`);
  });

  test.for([{ from: { dump: dump("20") } }, { ttl: "1h" }])("with %j does not wait", async (spec) => {
    withBackups();
    expect(await apply(spec)).toBe("Ready");
  });

  test("waits while its destination cannot be searched", async () => {
    withBackups();
    vi.mocked(runJob).mockRejectedValue(new Stalled("StorageFailed", "The bucket refuses the key."));
    expect(await apply()).toBe("StorageFailed");
    expect(gel.contents()).toEqual({});
  });
});

describe("a ttl", () => {
  test.for([
    ["is added", {}, { ttl: "1m" }],
    ["loses the protection beside it", { ttl: "1m", protected: true }, { protected: false }],
    ["loses the Retain beside it", { ttl: "1m", deletionPolicy: "Retain" }, { deletionPolicy: undefined }],
  ])("that %s later counts from then", async ([, first, later]) => {
    await inUse(first);
    pass(30 * DAY);
    expect(await apply(later)).toBe("Ready");
    expect(rows()).toBe(OURS);
    pass(MINUTE);
    expect(await apply()).toBe("Expired");
    expect(rows()).toBeUndefined();
  });

  test("ends at the same time for a preview that comes back without its status, and stays ended", async () => {
    await inUse({ ttl: "1h" });
    const { expires } = object.status;
    pass(30 * MINUTE);
    comeBackWithoutStatus();
    await apply();
    expect(object.status.expires).toBe(expires);
    pass(30 * MINUTE);
    expect(await apply()).toBe("Expired");
    comeBackWithoutStatus();
    expect(await apply()).toBe("Expired");
  });

  test("starts again with a reset, which brings an expired preview back", async () => {
    await inUse({ ttl: "1h" });
    pass(DAY);
    await apply();
    expect(await apply({ reset: { token: "t1" } })).toBe("Ready");
    expect(rows()).toBe("from migrations");
  });
});
