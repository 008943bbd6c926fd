import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { REQUESTS } from "../../../crds/constants/labels.ts";
import { canBackUp } from "../../backup/bucket.ts";
import { writeRow } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { once } from "../../support/once.ts";
import { branch, instance } from "../../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../../support/rows.ts";
import { CLUSTERS, useManagedFixture } from "./fixture.ts";

const fixture = await useManagedFixture();
const { apply, get, list, patch, remove, gel, until, bucket, sql } = fixture;
const limits = { cpu: "2", memory: "2Gi" };
const resources = { requests: { cpu: "100m", memory: "256Mi" }, limits };
const managed = { instances: 1, resources, overrides: { env: [{ name: "FROM_OVERRIDES", value: "yes" }] } };
const hard = { "requests.cpu": "100", "requests.memory": "100Gi", "limits.cpu": "100", "limits.memory": "100Gi" };
const postgresOf = async (where) =>
  (await until.instance("app", "Ready", { where: ({ status }) => where(status) })).status.postgres;

const running = once(async () => {
  await apply({ apiVersion: "v1", kind: "ResourceQuota", metadata: { name: "all" }, spec: { hard } });
  bucket.fault("no-base-backups");
  await fixture.startManaged({
    branchTemplates: 0,
    resources,
    postgres: { managed: { ...managed, storage: { size: "12Gi" } } },
  });
  await apply(SHOP);
  await until.branch("shop");
  await fillShop(gel);
});

const archived = once(async () => {
  await running();
  await postgresOf(({ postgres }) => postgres.baseBackupFailingSince);
  bucket.fault("none");
  return (await postgresOf(({ recoverable }) => recoverable)).archivePath;
});

/** Copies the good base backup's description to another id, and none of its data. */
async function plantBaseBackup(id, change) {
  const path = await archived();
  const infos = await Promise.all(
    (await bucket.paths()).filter((file) => file.endsWith("/backup.info")).map((file) => bucket.get(file)),
  );
  let info = infos.map(String).find((text) => text.includes("status=DONE"));
  for (const [key, value] of Object.entries(change))
    info = info.replace(new RegExp(`^${key}=.*`, "m"), `${key}=${value}`);
  await bucket.put(`${path}/base/${id}/backup.info`, Buffer.from(info));
  return () => bucket.remove(`${path}/base/${id}/backup.info`);
}

const inBarman = (time) => new Date(time).toISOString().replace("T", " ").replace("Z", "000+00:00");

describe.runIf(canBackUp)("a lone Postgres under a quota, with a strict bucket", { timeout: 1_200_000 }, () => {
  test("reports a base backup that fails, and takes another", async () => {
    await running();
    await postgresOf(({ postgres }) => postgres.baseBackupFailingSince);
    const { status } = await get("instance", "app");
    expect(status.recoverable).toBeUndefined();
    await archived();
    await postgresOf(({ postgres }) => !postgres.baseBackupFailingSince);
    const sizes = (await bucket.paths())
      .filter((file) => file.endsWith("/data.tar"))
      .map((file) => bucket.headersOf(file));
    expect(Number((await sizes[0])["content-length"])).toBeGreaterThan(100e6);
  });

  test("lets its node be drained", async () => {
    await running();
    expect(await fixture.mayEvict("app-pg-1")).toBe(true);
  });

  test("recovers a branch to the very start of its window, with its overrides, though Gel loses that Postgres", async () => {
    await archived();
    const { from: time } = (await get("instance", "app")).status.recoverable;
    await apply(branch("earliest", { from: { branch: "shop", time } }));
    const temporary = await eventually(async () => (await list(CLUSTERS))[1] ?? false);
    expect(temporary.spec.env).toEqual(managed.overrides.env);
    const { name } = temporary.metadata;
    const recovered = new Set();
    await eventually(() => fixture.find("pod", `${name}-0`), { timeout: 480_000 });
    await remove("pod", `${name}-1`);
    const isDone = async () => {
      for (const { metadata } of await list(CLUSTERS)) recovered.add(metadata.name);
      return (await get("branch", "earliest")).status.secretName !== undefined;
    };
    await eventually(isDone, { timeout: 480_000 });
    await until.branch("earliest");
    expect([...recovered]).toEqual(["app-pg", name]);
    expect(await gel.query("earliest", "select count(Entry)")).toEqual([2]);
  });

  test("restores Postgres only once for a mistyped branch", async () => {
    await archived();
    await apply(branch("typo", { from: { branch: "shopp", time: new Date().toISOString() } }));
    await until.branch("typo", "RecoveryFailed", { message: /did not exist.*To try again/ });
    await eventually(async () => (await list(CLUSTERS)).length === 1);
    // The wait is the input here: it outlasts the first delay of a retry.
    await sleep(40_000);
    expect(await list(CLUSTERS)).toHaveLength(1);
    await remove("branch", "typo");
  });

  test("reports base backups that outlast the retention", async () => {
    const removals = [];
    for (const day of [1, 2])
      removals.push(await plantBaseBackup(`2020010${day}T000000`, { end_time: inBarman(Date.UTC(2020, 0, day)) }));
    // A larger volume has the archive listed again. The plugin prunes only every half hour.
    await patch("instance", "app", { spec: { postgres: { managed: { storage: { size: "13Gi" } } } } });
    const { retentionOverdueSince } = await postgresOf(({ postgres }) => postgres.retentionOverdueSince);
    expect(retentionOverdueSince).toBe("2020-01-09T00:00:01Z");
    for (const removal of removals) await removal();
  });

  test("is not served from a replay that stopped early, and is whole when that is asked for again", async () => {
    const path = await archived();
    await patch("instance", "app", { spec: { postgres: { maxConnections: 150 } } });
    const isNoted = async () => (await bucket.get(`${path}/gel-operator.json`)).includes('"max_connections":320');
    await eventually(isNoted, { timeout: 300_000 });
    await until.instance("app");
    const rows = ["a", "b", "c", "d", "e"];
    const segments = [];
    for (const row of rows) {
      await eventually(() => gel.admin("shop", (session) => writeRow(session, row)));
      segments.push(await sql("app-pg-1", "select pg_walfile_name(pg_switch_wal() - 1)"));
    }
    const fileOf = async (segment) =>
      (await bucket.paths()).find((file) => file.endsWith(`${segment}.snappy`)) ?? false;
    await eventually(() => fileOf(segments[4]));
    await remove("instance", "app");
    await remove(CLUSTERS, "app-pg");
    await eventually(async () => expect(await list("pvc")).toEqual([]), { timeout: 240_000 });

    await plantBaseBackup("29990101T000000", { status: "FAILED", end_time: inBarman(Date.now()) });
    const third = await fileOf(segments[2]);
    const intact = await bucket.get(third);
    await bucket.put(third, Buffer.from(intact).fill(0, 20, 200));
    const spec = {
      resources,
      postgres: { managed: { resources, instances: 1 } },
      backups: { destination: bucket.destination() },
    };
    await apply(instance("app", { ...spec, from: { archive: { path } } }));
    await until.instance("app", "RecoveryFailed", { message: "The replay stopped before", timeout: 480_000 });
    expect(await list("pods", "statefulset.kubernetes.io/pod-name")).toEqual([]);

    await bucket.put(third, intact);
    await fixture.request("instance", "app", REQUESTS.reconcile);
    await until.instance("app", "Ready", { timeout: 480_000 });
    expect(await rowsInShop(gel)).toEqual([...rows, ...TWO_ROWS]);
    expect((await get(CLUSTERS, "app-pg")).spec.storage.size).toBe("13312Mi");
    expect((await get("secret", "app-gel-postgres")).metadata.annotations).toHaveProperty([
      "gel-operator.dev/data-version",
    ]);
  });
});
