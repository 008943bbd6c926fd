import { readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { beforeEach, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { REASONS } from "../../crds/constants/reasons.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { canRunPromtool, prometheusProgram } from "./programs.ts";
import { ruleFile } from "./rules.ts";

const defaults = await ruleFile({}, "gel-operator");
const { rules } = parse(defaults).groups[0];
const DAY = 86_400;
let skip;

beforeEach((context) => void (skip = context.skip));

function promtool(command, ruleText, tests?) {
  skip(!canRunPromtool, "promtool is not on PATH");
  return withScratchDir(async (cwd) => {
    writeFileSync(path.join(cwd, "rules.yaml"), ruleText);
    writeFileSync(path.join(cwd, "tests.yaml"), stringify({ rule_files: ["rules.yaml"], tests }));
    return (await execa(await prometheusProgram("promtool"), command.split(" "), { cwd })).stdout;
  });
}

const labelText = (labels) => Object.entries(labels).map(([name, value]) => `${name}="${value}"`);

/** Values are a minute apart, in promtool's notation. */
const series = (metric, labels, values) => ({
  series: `gel_operator_${metric}{${labelText({ job: "gel-operator-metrics", pod: "one", namespace: "shop", ...labels })}}`,
  values,
});
const leader = (values, labels = {}) => series("leader", { namespace: "gel-operator", ...labels }, values);
const resource = (state, reason, values = "0x200", labels = {}) =>
  series("resource_ready", { kind: "Branch", name: "main", state, reason, ...labels }, values);
const withoutBackup = (values) =>
  series("time_without_backup_seconds", { gel_instance: "app", branch: "main" }, values);
const expiry = (values) => series("certificate_expiry_timestamp_seconds", { name: "app" }, values);
const disk = (used) => [
  series("disk_used_bytes", { name: "app" }, used),
  series("disk_usable_bytes", { name: "app" }, "1000x200"),
];

/** Checks which alerts fire at each of these minutes, and that no other does. */
async function expectAlerts(input, firingAt, { ruleText = defaults, led = true } = {}) {
  const checks = Object.entries(firingAt).map(([minute, alerts]) => ({
    expr: 'ALERTS{alertstate="firing"}',
    eval_time: `${minute}m`,
    exp_samples: alerts.map((labels) => ({
      labels: `ALERTS{${labelText({ alertstate: "firing", ...labels })}}`,
      value: 1,
    })),
  }));
  const tests = [
    { interval: "1m", input_series: [...input, ...(led ? [leader("1x200")] : [])], promql_expr_test: checks },
  ];
  expect(await promtool("test rules tests.yaml", ruleText, tests)).toContain("SUCCESS");
}

const alert = (alertname, severity, labels) => ({ alertname, severity, namespace: "shop", ...labels });
const notReady = alert("GelNotReady", "critical", { kind: "Branch", name: "main" });
const oldBackup = alert("GelOldBackup", "critical", { gel_instance: "app", branch: "main" });
const expiring = alert("GelCertificateExpiring", "warning", { name: "app" });
const filling = alert("GelDiskFilling", "warning", { name: "app" });
const noLeader = alert("GelNoLeader", "critical", { namespace: "gel-operator" });

test("promtool accepts the rules", async () => {
  expect(await promtool("check rules --lint-fatal rules.yaml", defaults)).toContain("17 rules found");
});

test("each alert links to its own heading in the troubleshooting page", () => {
  const page = readFileSync("docs/troubleshooting.md", "utf8");
  for (const { alert, annotations } of rules) {
    expect(page).toContain(`\n### ${alert}\n`);
    expect(annotations.runbook_url).toMatch(new RegExp(`/docs/troubleshooting.md#${alert.toLowerCase()}$`));
  }
});

test("the rules name only reasons that exist", () => {
  const named = rules.flatMap(({ expr }) => /reason[=!]~?"(.*?)"/.exec(expr)?.[1].split("|") ?? []);
  expect(named).toContain("MigrationFailed");
  expect(Object.keys(REASONS)).toEqual(expect.arrayContaining(named));
});

test("what is Ready, stopped, suspended or waiting for its Instance raises nothing", () =>
  expectAlerts(
    [
      resource("ready", "Ready", "1x200"),
      resource("off", "Stopped"),
      resource("unobserved", "Suspended"),
      resource("reconciling", "InstanceNotReady"),
      resource("stalled", "ServerCrashed", "0x200", { job: "another-release" }),
    ],
    { 190: [] },
  ));

test("not ready fires after its wait, across changes of reason and of leader, and ends", () =>
  expectAlerts(
    [
      resource("reconciling", "Starting", "0x5 stale"),
      resource("stalled", "ServerCrashed", "_x7 0x12 stale", { pod: "two" }),
    ],
    { 14: [], 16: [notReady], 23: [] },
  ));

test.for(["DataLost", "BranchLost", "VolumeDeleting"])("%s fires within minutes, and alone", (reason) => {
  const lost = alert("GelDataLost", "critical", { kind: "Branch", name: "main" });
  return expectAlerts([resource("stalled", reason)], { 0: [], 2: [lost], 190: [lost] });
});

test("a stalled migration fires alone", () => {
  const stalled = alert("GelMigrationStalled", "warning", { name: "main", reason: "MigrationFailed" });
  return expectAlerts([resource("stalled", "MigrationFailed")], { 4: [], 6: [stalled], 190: [stalled] });
});

test("a drifted schema fires alone, and at once", () => {
  const drifted = alert("GelSchemaDrifted", "warning", { name: "main" });
  return expectAlerts([resource("stalled", "SchemaDrifted")], { 1: [drifted], 190: [drifted] });
});

test("a waiting approval fires alone", () =>
  expectAlerts([resource("stalled", "ApprovalRequired")], {
    59: [],
    61: [alert("GelApprovalWaiting", "info", { name: "main" })],
  }));

test("a backup that was not verified is a warning, until a later one is", () =>
  expectAlerts([series("backup_unverified", { gel_instance: "app", branch: "main" }, "1x29 0x20")], {
    20: [alert("GelUnverifiedBackup", "warning", { gel_instance: "app", branch: "main" })],
    40: [],
  }));

test("a failing archive fires within minutes, and ends with the failure", () =>
  expectAlerts([series("archive_failing", { name: "app" }, "0x9 1x9 0x20")], {
    9: [],
    14: [alert("GelArchiveFailing", "critical", { name: "app" })],
    25: [],
  }));

test("a gap in an archive fires at once, and until six hours after a base backup has ended it", () => {
  const gap = [alert("GelArchiveGap", "warning", { name: "app" })];
  const age = series("archive_gap_age_seconds", { name: "app" }, "_x9 0x2 60+60x400");
  return expectAlerts([leader("1x420"), age], { 8: [], 12: gap, 360: gap, 380: [] }, { led: false });
});

test("failing base backups fire after a quarter of an hour, and a failing retention after two hours", () => {
  const failing = ["base_backup_failing", "archive_retention_failing"].map((name) =>
    series(name, { name: "app" }, "1x130"),
  );
  const [backups, retention] = ["GelBaseBackupFailing", "GelRetentionFailing"].map((name) =>
    alert(name, "warning", { name: "app" }),
  );
  return expectAlerts(failing, { 10: [], 20: [backups], 125: [backups, retention] });
});

test("a Snapshot that has missed its schedule fires after six hours", () =>
  expectAlerts(
    [leader("1x400"), series("snapshot_overdue_seconds", { name: "nightly" }, "0x9 60+60x390")],
    {
      300: [],
      380: [alert("GelStaleSnapshot", "warning", { name: "nightly" })],
    },
    { led: false },
  ));

test("a wait for a lock fires alone", () =>
  expectAlerts([resource("reconciling", "WaitingForLock")], {
    9: [],
    20: [alert("GelWaitingForLock", "warning", { name: "main" })],
  }));

test("a migration may run for two hours", () =>
  expectAlerts([resource("reconciling", "Migrating")], {
    119: [],
    121: [alert("GelSlowWork", "warning", { kind: "Branch", name: "main" })],
  }));

test("an old backup fires until there is a new one", () =>
  expectAlerts([withoutBackup(`${25 * 3600}+60x99 0+60x20`)], { 70: [], 80: [oldBackup], 101: [] }));

test("an old backup stops firing when its branch is dropped", () =>
  expectAlerts([withoutBackup(`${9 * DAY}+60x30 stale`)], { 30: [oldBackup], 34: [] }));

test("an expiring certificate fires until it is renewed", () =>
  expectAlerts([expiry(`${14 * DAY + 3600}x99 ${90 * DAY}x20`)], { 70: [], 80: [expiring], 101: [] }));

test("a filling disk fires above its threshold, but not for a copy that comes and goes", () =>
  expectAlerts(disk("790x29 950x4 790x24 810x29 100x20"), { 29: [], 46: [], 80: [filling], 95: [] }));

test.for([
  ["there has never been an operator", []],
  ["the operator is gone", [leader("1 stale")]],
  ["every replica stands by", [leader("0x20"), leader("0x20", { pod: "two" })]],
  ["only other releases lead", [leader("1x20", { job: "other" }), leader("1x20", { namespace: "other" })]],
])("no leader fires when %s", ([, input]) => expectAlerts(input, { 4: [], 7: [noLeader] }, { led: false }));

test("no leader stays quiet over a failover", () =>
  expectAlerts([leader("1x5 stale"), leader("0x7 1x20", { pod: "two" })], { 7: [], 12: [], 20: [] }, { led: false }));

test("values set the thresholds, waits, labels and job, and switch alerts off", async () => {
  const ruleText = await ruleFile({
    job: "mine",
    alertLabels: { team: "data" },
    rules: {
      oldBackup: { hours: 1.5, for: "1m", severity: "page" },
      certificateExpiring: { days: 40, for: "1m" },
      diskFilling: { percent: 50, for: "1m" },
      noLeader: { enabled: false },
    },
  });
  const input = [withoutBackup("7200x9"), expiry(`${30 * DAY}x9`), ...disk("600x9")].map((one) => ({
    ...one,
    series: one.series.replace("gel-operator-metrics", "mine"),
  }));
  const firing = [{ ...oldBackup, severity: "page" }, expiring, filling].map((one) => ({ ...one, team: "data" }));
  await expectAlerts(input, { 0: [], 8: firing }, { ruleText, led: false });
});
