import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { canSpawnOnNode, eventually, list, realGel, release } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";
import { TestPrometheus } from "./prometheus.ts";
import { ruleFile } from "./rules.ts";
import dashboard from "../../charts/gel-operator/files/dashboard.json" with { type: "json" };

const { name: namespace, apply, get, remove, gel, until, reconcile } = await useFixture();
const panels = dashboard.panels.flatMap(({ title, targets = [] }) => targets.map((target) => ({ title, ...target })));
const isServers = ({ expr }) => expr.includes("edgedb_server_");
const withVariables = (query) =>
  query.replaceAll("$namespace", namespace).replaceAll("$instance", "app").replaceAll("$__rate_interval", "1m");

/** The configuration that the manual gives, for this release and this Instance. */
async function manualConfig(caFile) {
  const [, text] = /```yaml\n(rule_files:.*?)```/s.exec(readFileSync("docs/monitoring.md", "utf8"));
  const config = parse(
    text.replaceAll("gel-operator-metrics", `${release.fullName}-metrics`).replaceAll("shop", namespace),
  );
  const [operator, server] = config.scrape_configs;
  server.tls_config.ca_file = caFile;
  const jobs = realGel ? [operator, server] : [operator];
  const scrape_configs = await Promise.all(
    jobs.map(async ({ kubernetes_sd_configs: [{ namespaces }], ...job }) => ({
      ...job,
      static_configs: await endpointsIn(namespaces.names[0]),
    })),
  );
  return { ...config, global: { scrape_interval: "2s", evaluation_interval: "2s" }, scrape_configs };
}

/** What Prometheus's Kubernetes discovery would find. Debian builds it without that. */
async function endpointsIn(where) {
  return (await list("endpointslices", "", where)).map(({ metadata, endpoints, ports }) => ({
    targets: (endpoints ?? []).map(({ addresses }) => `${addresses[0]}:${ports[0].port}`),
    labels: {
      __meta_kubernetes_namespace: where,
      __meta_kubernetes_service_name: metadata.labels["kubernetes.io/service-name"],
    },
  }));
}

describe.runIf(canSpawnOnNode)("a real Prometheus", () => {
  let prometheus;
  const query = async (promql) => (await prometheus.api("query", { query: withVariables(promql) })).result;
  const alerts = async () => (await prometheus.api("alerts")).alerts;

  beforeAll(async () => {
    const backups = { schedule: "0 0 29 2 *", destination: { volumeClaimName: "unused" } };
    const pvc = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
    await apply([
      { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name: "unused" }, spec: pvc },
      instance("app", { backups, branchTemplates: 0 }),
      configMap("m", history("create type Note; insert Note;")),
      branch("main", { migrations: { configMaps: ["m"], destructive: "RequireApproval" } }),
    ]);
    await until.branch("main");
    await gel.run("_operator", "create empty branch extra");
    await reconcile("instance", "app");
    await apply([
      configMap("m", history("create type Note; insert Note;", "drop type Note;")),
      configMap("edited", { "00001.edgeql": "nonsense" }),
      branch("edited", { migrations: { configMaps: ["edited"] } }),
      branch("orphan", { instance: "nowhere" }),
    ]);

    // Every threshold is so low that a sound Instance is past it.
    const thresholds = {
      oldBackup: { hours: 0.0001 },
      certificateExpiring: { days: 91 },
      diskFilling: { percent: 0.1 },
    };
    const keys = Object.keys(parse(readFileSync("charts/gel-operator/values.yaml", "utf8")).alerts.rules);
    const rules = Object.fromEntries(keys.map((key) => [key, { for: "0s", ...thresholds[key] }]));
    prometheus = new TestPrometheus();
    prometheus.write("gel-operator.rules.yaml", await ruleFile({ rules }));
    await prometheus.start(await manualConfig(prometheus.write("ca.crt", (await gel.credentials("app-gel-admin")).ca)));
    await eventually(
      async () => {
        expect(await query('gel_operator_disk_used_bytes{namespace="$namespace"}')).not.toEqual([]);
        expect((await prometheus.api("rules")).groups[0].rules.map(({ health }) => health)).not.toContain("unknown");
      },
      { what: "the first scrape and the first evaluation" },
    );
  });
  afterAll(() => prometheus?.destroy());

  test("raises the alerts from the operator's own series, and names the resources in them", async () => {
    await eventually(async () => {
      const ours = (await alerts()).filter(({ labels }) => labels.namespace === namespace);
      expect(ours.map(({ labels, annotations }) => `${labels.alertname}: ${annotations.summary}`)).toEqual(
        expect.arrayContaining([
          `GelNotReady: Branch ${namespace}/orphan is not Ready.`,
          `GelMigrationStalled: The migrations of Branch ${namespace}/edited have stopped with InvalidMigrations.`,
          `GelApprovalWaiting: The migrations of Branch ${namespace}/main wait for approval.`,
          `GelOldBackup: Branch extra of Instance ${namespace}/app has no recent good backup.`,
          `GelCertificateExpiring: The certificate of Instance ${namespace}/app expires soon, or has expired.`,
          `GelDiskFilling: The volume of Instance ${namespace}/app is filling up.`,
        ]),
      );
    });
    expect((await alerts()).map(({ labels }) => labels.alertname)).not.toContain("GelNoLeader");
  });

  test("has every label that a rule selects or groups by", async () => {
    const { groups } = await prometheus.api("rules");
    expect(groups[0].rules).toHaveLength(17);
    for (const { name, health, query: expr } of groups[0].rules) {
      expect(health, name).toBe("ok");
      // Only a managed Postgres and a Snapshot have these series.
      if (/^Gel(Archive|BaseBackup|Retention|StaleSnapshot)/.test(name)) continue;
      const uses = [...expr.matchAll(/(?:by \((.*?)\) .*?)?(gel_operator_\w+)\{(.*?)\}/g)];
      expect(uses, name).not.toEqual([]);
      for (const [, grouping = "", metric, matchers] of uses) {
        const labels = `${grouping},${matchers.replace(/[=!]~?".*?"/g, "")}`.match(/\w+/g);
        const selector = `${metric}{${labels.map((label) => `${label}!=""`)}}`;
        expect(await query(selector), selector).not.toEqual([]);
      }
    }
  });

  async function expectData({ title, expr, legendFormat = "" }) {
    const wanted = [
      ...legendFormat.matchAll(/\w+(?=\}\})/g),
      ...(/by \((.*?)\)/.exec(expr)?.[1].matchAll(/\w+/g) ?? []),
    ];
    const [{ metric }] = await eventually(
      async () => {
        const result = await query(expr);
        return result.length > 0 && result;
      },
      { what: `data for "${title}"` },
    );
    for (const [label] of wanted) if (label !== "le") expect(metric, title).toHaveProperty(label);
  }

  test("has data for the dashboard's variables and the operator's panels", async () => {
    const offered = [];
    for (const variable of dashboard.templating.list.filter(({ type }) => type === "query")) {
      const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(variable.query);
      offered.push((await query(selector)).map(({ metric }) => metric[label]));
    }
    expect(offered).toEqual([expect.arrayContaining([namespace]), ["app"]]);
    for (const panel of panels.filter((one) => !isServers(one))) await expectData(panel);
  });

  test.runIf(realGel)("has data for the servers' panels", async () => {
    expect(panels.filter(isServers)).not.toEqual([]);
    for (const panel of panels.filter(isServers)) await expectData(panel);
  });

  test("sees the disk's use, and the status follows it to a hundredth", async () => {
    const bytes = async (metric) => Number((await query(`gel_operator_${metric}{namespace="$namespace"}`))[0].value[1]);
    expect(await bytes("disk_usable_bytes")).toBe(8.25 * 2 ** 30);
    const used = await bytes("disk_used_bytes");
    expect(used).toBeGreaterThan(50e6);

    await gel.run("_operator", "create empty branch _operator_ballast");
    await eventually(async () => {
      await reconcile("instance", "app");
      return (await bytes("disk_used_bytes")) > used + 20e6;
    });
    const { disk } = (await get("instance", "app")).status;
    expect(Math.abs(disk.usedBytes - (await bytes("disk_used_bytes")))).toBeLessThan(0.1 * 2 ** 30);
  });

  test("stops timing the backups of a branch that is dropped, and of an Instance that is gone", async () => {
    const timed = async () =>
      (await query('gel_operator_time_without_backup_seconds{namespace="$namespace"}')).map(
        ({ metric }) => metric.branch,
      );
    await eventually(async () => expect(await timed()).toContain("extra"));
    await gel.run("_operator", "drop branch extra force");
    await reconcile("instance", "app");
    await eventually(async () => expect(await timed()).toEqual(["main"]));
    await remove("instance", "app");
    await eventually(async () => expect(await timed()).toEqual([]));
    expect(await query('gel_operator_disk_used_bytes{namespace="$namespace"}')).toEqual([]);
  });
});
