import { afterEach, expect, test, vi } from "vitest";
import { upkeepFacts } from "./upkeep.ts";

afterEach(() => vi.useRealTimers());

const backup = (name, branch, taken, result?) => ({
  metadata: { name },
  status: { instance: "app", name: branch, sha256: "0", taken, verification: result && { result } },
});
const instance = {
  metadata: { name: "app" },
  spec: { backups: {} },
  status: {
    disk: { usedBytes: 2 ** 30, usableBytes: 8 * 2 ** 30 },
    nextBackup: "2027-01-03T02:00:00Z",
    backedUpBranches: [{ name: "main" }],
  },
};
const backups = [
  backup("good", "main", "2027-01-01T02:00:00Z", "Passed"),
  backup("bad", "main", "2027-01-02T02:00:00Z", "Failed"),
  backup("by-hand", "side", "2027-01-02T09:00:00Z"),
];

test("a branch's last backup is its newest good one, and its next only one that is scheduled for it", () => {
  vi.setSystemTime("2027-01-02T12:00:00Z");
  expect(upkeepFacts(instance, backups, "main")).toEqual({
    Disk: "13% of 8 GiB used, by all the Instance's branches",
    "Last backup": "good, 34h ago, verified",
    "Next backup": "2027-01-03T02:00:00Z, in 14h",
  });
  expect(upkeepFacts(instance, backups, "side")).toMatchObject({
    "Last backup": "by-hand, 3h ago, not verified",
    "Next backup": "none is scheduled",
  });
});

test("backups that the user may not list are not said to be missing", () => {
  expect(upkeepFacts(instance, undefined)["Last backup"]).toBeUndefined();
});
