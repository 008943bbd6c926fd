import { expect, test } from "vitest";
import { LABELS } from "../../crds/constants/labels.ts";
import { lastGoodBackups, surplus } from "./retention.ts";

function made(day, { trigger = "schedule", result = undefined, ...status } = {}) {
  return {
    metadata: { name: `day-${day}`, namespace: "shop", labels: trigger ? { [LABELS.trigger]: trigger } : {} },
    spec: {},
    status: {
      ...{ instance: "app", name: "main", lineage: "real", sha256: "0", taken: `2026-01-0${day}T03:00:00Z` },
      ...{ verification: result && { result }, ...status },
    },
  };
}
const pruned = (keep, ...backups) => surplus(backups, keep).map(({ metadata }) => metadata.name);

test("the oldest go", () => expect(pruned(2, made(2), made(4), made(1), made(3))).toEqual(["day-2", "day-1"]));

test("an Instance that was made again empty rotates out only its own", () =>
  expect(pruned(1, made(1), made(2, { lineage: "empty" }), made(3, { lineage: "empty" }))).toEqual(["day-2"]));

test("bad, unverified and unfinished ones never push out a good one, and do not pile up", () => {
  const later = [made(2, { result: "Failed" }), made(3, { result: "Pending" }), made(4, { sha256: undefined })];
  expect(pruned(1, made(1, { result: "Passed" }), ...later)).toEqual(["day-2"]);
});

test("ones that had no disk space for their verification are pruned, and keep the last verified one", () => {
  const skipped = [2, 3, 4].map((day) => made(day, { result: "Skipped" }));
  expect(pruned(1, made(1, { result: "Passed" }), ...skipped)).toEqual(["day-3", "day-2"]);
  expect(pruned(1, ...skipped, made(5, { result: "Failed" }))).toEqual(["day-3", "day-2"]);
});

test("those of a branch that was emptied never push out one with rows, and do not pile up", () => {
  const empty = [3, 4, 5].map((day) => made(day, { rows: 0 }));
  expect(pruned(1, made(1, { rows: 2 }), made(2, { rows: 2 }), ...empty)).toEqual(["day-4", "day-3", "day-1"]);
  const before = (day, rows) => made(day, { trigger: "migration", revision: "m1a", rows });
  expect(pruned(1, before(1, 2), before(2, 0))).toEqual([]);
});

test("those made by hand stay", () =>
  expect(pruned(1, made(1, { trigger: "" }), made(2, { trigger: "" }), made(3))).toEqual([]));

test("one that someone has set to Retain stays, and takes nobody's place", () => {
  const pinned = (day) => ({ ...made(day), spec: { deletionPolicy: "Retain" } });
  expect(pruned(1, pinned(1), made(2), made(3), pinned(4))).toEqual(["day-2"]);
});

test("a migration that keeps failing replaces its own backup, and no other", () => {
  const before = (day, revision) => made(day, { trigger: "migration", revision });
  expect(pruned(2, made(1), before(2, "m1a"), before(3, "m1b"), before(4, "m1b"))).toEqual(["day-3"]);
});

test("a branch's age is that of its last good backup", () =>
  expect(lastGoodBackups([made(1), made(2), made(3, { result: "Failed" })])).toEqual([
    { namespace: "shop", instance: "app", branch: "main", taken: "2026-01-02T03:00:00Z", isUnverified: false },
  ]));
