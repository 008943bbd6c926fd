import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { usableBytes } from "../../crds/index.ts";
import { SharedServers } from "../server/shared.ts";
import { Metrics } from "./metrics.ts";

const NOW = Date.parse("2026-02-01T12:00:00Z");
const ago = (hours) => new Date(NOW - hours * 3_600_000).toISOString();

const instance = (branches, spec = {}) => ({
  metadata: { namespace: "shop", name: "app", uid: "first" },
  spec: { backups: {}, ...spec },
  status: { backedUpBranches: Object.entries(branches).map(([name, hours]) => ({ name, since: ago(hours) })) },
});
const backup = (name, hours, status = {}, namespace = "shop") => ({
  metadata: { namespace, name: `${name}-${hours}` },
  status: { instance: "app", name, taken: ago(hours), sha256: "0", ...status },
});

const servers = new SharedServers();
let announceChange;

function metricsOf(instances, backups = [], leading = true) {
  const cache = (objects) => ({ list: () => objects, onChange: (listener) => (announceChange = listener) });
  return new Metrics(
    { of: ({ plural }) => cache({ instances, branches: [], backups }[plural]) },
    servers,
    () => leading,
  );
}
const samples = async (metrics, name) => (await metrics.registry.getSingleMetric(`gel_operator_${name}`).get()).values;
async function hoursWithoutBackup(...world) {
  const all = await samples(metricsOf(...world), "time_without_backup_seconds");
  return Object.fromEntries(all.map(({ labels, value }) => [labels.branch, value / 3600]));
}

beforeEach(() => void vi.useFakeTimers({ now: NOW, toFake: ["Date"] }));
afterEach(() => void vi.useRealTimers());

test("the time without a backup counts from the last good one", async () => {
  const backups = [
    backup("main", 54),
    backup("main", 30),
    backup("main", 6, { verification: { result: "Failed" } }),
    backup("main", 2, { sha256: undefined }),
    backup("main", 1, {}, "elsewhere"),
  ];
  expect(await hoursWithoutBackup([instance({ main: 100 })], backups)).toEqual({ main: 30 });
});

test("it counts from when the schedule took a branch on, if that has had no good backup since", async () => {
  const world = [[instance({ never: 40, again: 3 })], [backup("again", 500)]];
  expect(await hoursWithoutBackup(...world)).toEqual({ never: 40, again: 3 });
});

test.for([
  ["was dropped", [instance({})]],
  ["has lost its Instance", []],
  ["has lost its schedule", [instance({ main: 100 }, { backups: { schedule: "never" } })]],
  ["is stopped", [instance({ main: 100 }, { stopped: true })]],
])("a branch that %s has none, though its Backups stay", async ([, instances]) => {
  expect(await hoursWithoutBackup(instances, [backup("main", 50)])).toEqual({});
});

test("a new backup shows at the next scrape", async () => {
  const backups = [backup("main", 30)];
  const metrics = metricsOf([instance({ main: 100 })], backups);
  expect(await samples(metrics, "time_without_backup_seconds")).toMatchObject([{ value: 30 * 3600 }]);
  backups.push(backup("main", 1));
  announceChange();
  for (const name of ["time_without_backup_seconds", "last_good_backup_age_seconds"]) {
    expect(await samples(metrics, name)).toMatchObject([{ value: 3600 }]);
  }
});

test("a backup that had no disk space for its verification ends the wait, and is not good", async () => {
  const backups = [backup("main", 30), backup("main", 6, { verification: { result: "Skipped" } }), backup("other", 6)];
  const metrics = metricsOf([instance({ main: 100, other: 100 })], backups);
  const ofMain = async (name) => (await samples(metrics, name)).find(({ labels }) => labels.branch === "main").value;
  expect(await ofMain("time_without_backup_seconds")).toBe(6 * 3600);
  expect(await ofMain("last_good_backup_age_seconds")).toBe(30 * 3600);
  expect(await samples(metrics, "backup_unverified")).toMatchObject([{ value: 1 }, { value: 0 }]);
});

test("a standby reports none", async () => {
  expect(await hoursWithoutBackup([instance({ main: 100 })], [], false)).toEqual({});
});

test("an Instance has its own disk's figures, and not those of an earlier one of its name", async () => {
  const instances = [instance({})];
  const metrics = metricsOf(instances);
  servers.of(instances[0]).disk = { used: 1000, usable: usableBytes(10 * 2 ** 30), measuredAt: NOW };
  const labels = { namespace: "shop", name: "app" };
  expect(await samples(metrics, "disk_used_bytes")).toEqual([{ labels, value: 1000 }]);
  expect(await samples(metrics, "disk_usable_bytes")).toEqual([{ labels, value: 8.25 * 2 ** 30 }]);
  instances[0].metadata.uid = "second";
  expect(await samples(metrics, "disk_used_bytes")).toEqual([]);
});
