import { copyFileSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { currentEntries } from "./current.ts";
import { breaks } from "./entries.ts";
import { extendRecord, readRecord, RECORD } from "./record.ts";

const [recorded, current] = [readRecord(RECORD), currentEntries()];
const without = (name) => current.filter((entry) => entry.name !== name);
const changed = (name, change) => current.map((entry) => (entry.name === name ? { ...entry, ...change } : entry));

function copyOfRecord() {
  const directory = mkdtempSync(path.join(tmpdir(), "record-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  copyFileSync(RECORD, path.join(directory, "copy"));
  return path.join(directory, "copy");
}

test("everything that has been released still holds", () => {
  expect(breaks(recorded, current)).toEqual([]);
});

test("everything new is recorded; if not, run npm run generate", () => {
  const lines = new Set(recorded.map((entry) => JSON.stringify(entry)));
  expect(current.filter((entry) => !lines.has(JSON.stringify(entry)))).toEqual([]);
});

test.for([
  "Branch.spec.migrations.checks[].query",
  "Backup.status.sha256",
  "resource geli",
  "values.serviceMonitor.interval",
  "secret <branch>-connection GEL_DSN",
  "metric gel_operator_leader",
  "operator --namespaces",
  "gelctl branch promote",
  "gelctl backup import --gel-name",
  "gelctl -n",
])("removing %s is a break", (name) => {
  expect(breaks(recorded, without(name))).toEqual([`${name} is gone`]);
});

test.for([
  ["Instance.spec.replicas", { type: "string" }, "has changed from integer to string"],
  ["Instance.spec.version", { required: true }, "has become required"],
  ["Instance.spec.version", { values: ["7.1"] }, "now takes only 7.1"],
  ["Instance.spec.replicas", { bounds: { maximum: 2 } }, "has a tighter maximum of 2"],
  ["Instance.spec.replicas", { bounds: { minimum: 2 } }, "has a tighter minimum of 2"],
  ["Instance.spec.version", { rules: ["^7"] }, "must now satisfy ^7"],
  ["Instance.spec", { rules: ["!has(self.image) || false"] }, "must now satisfy !has(self.image) || false"],
  ["Branch.spec.deletionPolicy", { values: ["Retain"] }, "has lost the value Delete"],
  ["values.logLevel", { values: ["info", "warn", "error"] }, "has lost the value debug"],
  ["metric gel_operator_reconciles_total", { type: "gauge" }, "has changed from counter to gauge"],
  ["metric gel_operator_pending_migrations", { labels: ["namespace", "branch"] }, "has lost the label name"],
  ["operator --port", { required: true }, "has become required"],
  ["gelctl branch status <1>", { required: true }, "has become required"],
  ["gelctl backup import --yes", { type: "string" }, "has changed from boolean to string"],
])("giving %s %j is a break", ([name, change, complaint]) => {
  expect(breaks(recorded, changed(name, change))).toContain(`${name} ${complaint}`);
});

test.for(["Instance.spec.fresh", "values.fresh", "operator --fresh", "gelctl branch list <1>"])(
  "%s can be added, but not as required",
  (name) => {
    expect(breaks(recorded, [...current, { name, type: "string" }])).toEqual([]);
    expect(breaks(recorded, [...current, { name, type: "string", required: true }])).toEqual([
      `${name} is new and required`,
    ]);
  },
);

test("asking for less is no break, and neither is a required field in a new object", () => {
  expect(breaks(recorded, changed("Branch.spec.instance", { required: undefined }))).toEqual([]);
  expect(breaks(recorded, changed("values.logLevel", { values: undefined }))).toEqual([]);
  expect(breaks(recorded, changed("Instance.spec.replicas", { bounds: { minimum: 0 } }))).toEqual([]);
  expect(breaks(recorded, changed("Instance.spec", { rules: undefined }))).toEqual([]);
  const fresh = [
    { name: "Branch.spec.fresh", type: "object" },
    { name: "Branch.spec.fresh.key", type: "string", required: true },
  ];
  expect(breaks(recorded, [...current, ...fresh])).toEqual([]);
});

test("generating records what is new, and then refuses to let it go", () => {
  const file = copyOfRecord();
  const fresh = { name: "gelctl fresh", type: "command" };
  extendRecord(file, [...current, fresh]);
  expect(readRecord(file)).toContainEqual(fresh);

  const text = readFileSync(file, "utf8");
  expect(() => extendRecord(file, current)).toThrow("gelctl fresh is gone");
  expect(readFileSync(file, "utf8")).toBe(text);
});

test("generating does not start a record anew", () => {
  expect(() => extendRecord(`${copyOfRecord()}.deleted`, current)).toThrow(/ENOENT/);
});
