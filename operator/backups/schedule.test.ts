import { expect, test } from "vitest";
import { BRANCHES, INSTANCES } from "../../crds/index.ts";
import { scopeAmong } from "../../e2e/support/scope.ts";
import { branchesToBackUp, hasSchedule, runAfter } from "./schedule.ts";

const NOON = new Date("2026-01-01T12:00:00Z");
const scopeOf = (name, others) => scopeAmong(INSTANCES, { metadata: { namespace: "shop", name }, spec: {} }, others);

test("the default schedule is daily, and spreads Instances over the night", () => {
  const runs = Array.from({ length: 50 }, (_, index) => runAfter(scopeOf(`app-${index}`), {}, NOON));
  expect(new Set(runs.map((run) => run.toISOString().slice(0, 13)))).toEqual(
    new Set(["01", "02", "03", "04"].map((hour) => `2026-01-02T${hour}`)),
  );
  expect(runAfter(scopeOf("app-0"), {}, runs[0]) - runs[0]).toBe(86_400_000);
  expect(runs[0] - runAfter(scopeOf("app-0"), { timeZone: "Asia/Tokyo" }, NOON)).toBe(9 * 3_600_000);
});

test("only never, or the lack of a destination, turns it off", () =>
  expect([{}, { schedule: "@daily" }, { schedule: "never" }, undefined].map(hasSchedule)).toEqual([
    true,
    true,
    false,
    false,
  ]));

test("it leaves out previews and lost branches, and no others", async () => {
  const object = (name, spec, reason = "Ready") => [
    BRANCHES,
    {
      metadata: { namespace: "shop", name, uid: name },
      spec: { instance: "app", ...spec },
      status: { conditions: [{ type: "Ready", status: reason === "Ready" ? "True" : "False", reason, message: "" }] },
    },
  ];
  const scope = scopeOf("app", [
    object("preview", { ttl: "1h" }),
    object("adopted", { ttl: "1h" }),
    object("production", { name: "main" }, "BranchLost"),
    object("stalled", {}, "MigrationFailed"),
    object("elsewhere", { instance: "other", name: "by-hand" }, "BranchLost"),
  ]);
  const records = { preview: { createdBy: "preview" }, adopted: {}, forgotten: { lostBy: "gone" } };
  const names = ["_operator", "preview", "adopted", "main", "stalled", "by-hand", "forgotten"];
  const server = {
    state: { entries: async () => new Map(Object.entries(records).map(([name, value]) => [name, { value }])) },
    branches: async () => names.map((name) => ({ name })),
  };
  expect(await branchesToBackUp(scope, server)).toEqual(["adopted", "by-hand", "stalled"]);
});
