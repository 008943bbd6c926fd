import { afterAll, beforeAll, expect, test } from "vitest";
import {
  eventually,
  helm,
  installOperator,
  kubectl,
  list,
  operatorImage,
  operatorLog,
  release,
  waitForOperator,
} from "./support/cluster.ts";
import { useFixture } from "./support/fixture.ts";
import { awaitReplicas, leaderName, scrapeOperator } from "./support/operator.ts";
import { branch, configMap, history, instance } from "./support/resources.ts";

const fixture = await useFixture();
const { apply, get, gel, until, revisionsOf, branchNames } = fixture;
const inOperator = (args) => kubectl(args, { namespace: release.namespace });
const killLeader = async () => inOperator(["delete", "pod", await leaderName(), "--force", "--grace-period=0"]);
const scripts = Array.from({ length: 12 }, (_, index) => `create type Step${index};`);
const migrations = history(...scripts);

/** Does nothing to a Branch that an earlier test has made. */
async function ensureBranches(...names) {
  for (const name of names) {
    await apply(branch(name, { migrations: { configMaps: ["m"] } }));
    await until.revision(name, migrations);
  }
}

async function versions() {
  const objects = await fixture.list("gel,secrets,services,statefulsets,pvc,pods");
  return Object.fromEntries(
    objects.map(({ kind, metadata, status }) => [
      `${kind}/${metadata.name}`,
      // A new operator measures the disk afresh.
      kind === "Instance" ? { ...status, disk: null } : metadata.resourceVersion,
    ]),
  );
}

beforeAll(async () => {
  await apply([instance("app"), configMap("m", migrations)]);
  await until.instance("app");
});
afterAll(() => installOperator(operatorImage));

test("resumes after the operator is killed between two migrations", async () => {
  await apply(branch("main", { migrations: { configMaps: ["m"] } }));
  const pod = await leaderName();
  const { status } = await until.branch("main", "Migrating", { where: (object) => object.status.applied >= 2 });
  await inOperator(["delete", "pod", pod, "--force", "--grace-period=0"]);
  expect(status.applied + status.pending).toBe(12);
  expect((await revisionsOf("main")).length).toBeLessThan(12);

  await until.revision("main", migrations);
  expect(await revisionsOf("main")).toEqual(migrations.map(({ id }) => id));
});

test("resumes after the operator is killed while it builds a template", async () => {
  await ensureBranches("main");
  await apply(branch("second", { migrations: { configMaps: ["m"] } }));
  await until.branch("second", "Creating", { message: /Replaying migration [3-9]/ });
  await killLeader();
  await until.revision("second", migrations);
  await eventually(async () =>
    expect((await branchNames()).filter((name) => name.startsWith("_operator_")).sort()).toEqual([
      expect.stringContaining("spare"),
      expect.stringContaining("template"),
    ]),
  );
});

test("it reports its work as metrics, and logs nothing but JSON", async () => {
  await ensureBranches("main", "second");
  const metrics = await scrapeOperator();
  const where = `namespace="${fixture.name}"`;
  for (const series of [
    "gel_operator_leader 1",
    'gel_operator_reconciles_total{kind="Branch",result="ready"}',
    'gel_operator_reconcile_duration_seconds_count{kind="Instance"}',
    'gel_operator_queue_depth{kind="Branch"}',
    `gel_operator_resource_ready{kind="Branch",${where},name="main",state="ready",reason="Ready"} 1`,
    `gel_operator_pending_migrations{${where},name="main"} 0`,
    'gel_operator_migration_duration_seconds_count{result="applied"}',
    `gel_operator_certificate_expiry_timestamp_seconds{${where},name="app"} ${Date.parse((await get("instance", "app")).status.certificateExpires) / 1000}`,
  ]) {
    expect(metrics).toContain(series);
  }
  const log = await operatorLog(10_000);
  for (const line of log.split("\n")) expect(JSON.parse(line)).toHaveProperty("level");
  expect(log).not.toContain((await gel.credentials("second-connection")).password);
});

test("an upgrade of the operator writes nothing and restarts no database, and a standby takes over", async () => {
  await ensureBranches("main", "second");
  await until.instance("app");
  const before = await versions();
  await installOperator(operatorImage, { replicas: 2, resyncSeconds: 1 });
  const pods = await eventually(async () => {
    const all = await list("pods", release.selector, release.namespace);
    return all.length === 2 && all.map(({ metadata }) => metadata.name);
  });
  const first = await eventually(async () => pods.includes(await leaderName()) && leaderName());
  const standby = pods.find((name) => name !== first);
  const idle = await scrapeOperator(standby);
  for (const sample of ["gel_operator_leader 0", 'gel_operator_queue_depth{kind="Branch"} 0'])
    expect(idle).toContain(sample);

  await inOperator(["delete", "pod", first]);
  // It has let go of the Lease by the time that it is gone.
  expect(await leaderName()).not.toBe(first);
  const reconciles = async () =>
    Number(/reconciles_total\{kind="Instance",result="ready"\} (\d+)/.exec(await scrapeOperator())?.[1]);
  await eventually(async () => (await reconciles()) >= 3);
  expect(await versions()).toEqual(before);
  expect(await operatorLog(1000)).not.toMatch(/"applied"|"deleted"/);
});

test.skipIf(release.shared)("in namespaced mode, it does its work with a Role alone", async () => {
  await installOperator(operatorImage, { watchNamespaces: [fixture.name] });
  await awaitReplicas(1);
  await apply(branch("confined", { migrations: { configMaps: ["m"] } }));
  await until.revision("confined", migrations);
  expect(await operatorLog(1000)).not.toContain("forbidden");
});

test("removing the chart leaves the CRDs, the resources and the running database", async () => {
  await ensureBranches("main");
  await helm(["uninstall", release.name, "--wait"], { namespace: release.namespace });
  expect((await get("branch", "main")).status.applied).toBe(12);
  expect(await revisionsOf("main")).toHaveLength(12);
  await installOperator(operatorImage);
  await waitForOperator();
  await fixture.reconcile("branch", "main");
});
