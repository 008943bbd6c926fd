import { expect, test, vi } from "vitest";
import { SNAPSHOTS } from "../../crds/index.ts";
import { property, type } from "../../lib/gel/mask/sample.ts";
import { Locks } from "../runtime/locks.ts";
import { inTodaysForm } from "../server/stored-entries.ts";
import { copyOn, rememberCopy, snapshotPools, collectSnapshots } from "./snapshots.ts";

vi.mock("../../lib/gel/mask/schema.ts", () => ({
  readStoredTypes: async () => [type("T", [property("a"), property("ill", "std::bool")])],
}));
vi.mock("../server/scratch.ts", () => ({ dropScratch: async (server, name) => server.names.delete(name) }));

const COPY = "_operator_snapshot_de5f2cbf4c10a0d1_0a1b2c3d";
const MASK = { rules: { "T.a": "text" } };
/** Records as version 0.1 wrote them, for a Snapshot with the uid `first`. */
const stored = (masked, inputs) =>
  `{"owner":"ns/app","namespace":"ns","name":"s","sealed":{"takenAt":"2026-12-01T04:00:00Z","masked":${masked},"inputs":"${inputs}","branch":"${COPY}","sealedAt":1796097600000}}`;
const UNMASKED = stored(false, "4f77c0b4d583b146");
const MASKED = stored(true, "ad550d041244b434");

function fixture(record, spec, uid = "first") {
  const snapshot = { metadata: { namespace: "ns", name: "s", uid }, spec: { branch: "shop", ...spec } };
  const table = new Map([["first", JSON.parse(inTodaysForm("snapshot/first", record))]]);
  const entry = (id) => ({
    value: table.get(id),
    save: async (value) => table.set(id, value),
    remove: async () => table.delete(id),
  });
  const server = {
    key: "ns/app",
    names: new Set([COPY]),
    access: { instance: { metadata: { namespace: "ns", name: "app" }, spec: {} } },
    context: {
      caches: { of: (kind) => ({ get: () => (kind === SNAPSHOTS ? snapshot : undefined) }) },
      locks: new Locks(),
    },
    state: {
      entry: async (key) => entry(key),
      entries: async () => new Map([...table.keys()].map((id) => [id, entry(id)])),
    },
    branches: async (isOfInterest) => [...server.names].filter(isOfInterest).map((name) => ({ name })),
    isLocked: () => false,
    findBranch: async (name) => server.names.has(name),
    on: async () => undefined,
    leave: () => undefined,
  };
  const state = async () => {
    const copy = await copyOn(server, snapshot);
    if (copy) await rememberCopy(server, snapshot, copy.sealed);
    await collectSnapshots(server);
    expect([server.names.size, (await snapshotPools(server)).length]).toEqual(copy ? [1, 1] : [0, 0]);
    return copy ? (copy.holds ?? "serves") : "withdrawn";
  };
  return { spec: snapshot.spec, state };
}

test("an unmasked copy from version 0.1 is held until the spec says so, and withdrawn by any mask", async () => {
  const { spec, state } = fixture(UNMASKED, {});
  expect(await state()).toEqual({ undecided: [] });
  spec.unmasked = true;
  expect(await state()).toBe("serves");
  Object.assign(spec, { unmasked: undefined, mask: {} });
  expect(await state()).toBe("withdrawn");
});

test.for([
  [{ ...MASK, keep: ["T.ill"] }, "serves"],
  [{ rules: { ...MASK.rules, "T.ill": "empty" } }, "withdrawn"],
])("a masked copy from version 0.1 is held for its booleans, and with %j %s", async ([mask, outcome]) => {
  const { spec, state } = fixture(MASKED, { mask: MASK });
  expect(await state()).toEqual({ undecided: ["default::T.ill"] });
  spec.mask = mask;
  expect(await state()).toBe(outcome);
});

test("a masked copy from version 0.1 whose mask is no longer known is withdrawn", async () => {
  expect(await fixture(MASKED, { mask: { rules: { "T.a": "hash" } } }).state()).toBe("withdrawn");
});

test("a Snapshot that comes back with a new uid and no status has its copy, if it asks for the same one", async () => {
  const { spec, state } = fixture(UNMASKED, { unmasked: true }, "second");
  expect(await state()).toBe("serves");
  spec.branch = "other";
  expect(await state()).toBe("serves");
  expect(await fixture(UNMASKED, { unmasked: true, branch: "other" }, "second").state()).toBe("withdrawn");
});
