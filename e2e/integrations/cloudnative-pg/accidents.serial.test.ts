import { describe, expect, test } from "vitest";
import { canBackUp, KEYS } from "../../backup/bucket.ts";
import { keysIn, writeRow } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { failPrimary } from "../../support/failover/failures.ts";
import { RowWriter } from "../../support/failover/writer.ts";
import { killContainer } from "../../support/faults/kill.ts";
import { backup } from "../../support/manifests.ts";
import { once } from "../../support/once.ts";
import { awaitReplicas, scrapeOperator } from "../../support/operator.ts";
import { branch, configMap, history } from "../../support/resources.ts";
import { fillShop, SHOP } from "../../support/rows.ts";
import { CLUSTERS, useManagedFixture } from "./fixture.ts";

const fixture = await useManagedFixture();
const { name, apply, get, list, patch, remove, gel, until, untilBackup, bucket, sql } = fixture;
const names = async (kind) => (await list(kind)).map(({ metadata }) => metadata.name);

const running = once(async () => {
  await fixture.startManaged({ branchTemplates: 0 });
  await apply(SHOP);
  await until.branch("shop");
  await fillShop(gel);
  await until.instance("app", "Ready", { where: ({ status }) => status.recoverable !== undefined });
});

const primary = async () => (await get(CLUSTERS, "app-pg")).status.currentPrimary;
const untilPostgresSees = (condition) =>
  eventually(
    async () =>
      expect(await sql(await primary(), `select count(*) from pg_stat_activity where ${condition}`)).not.toBe("0"),
    { timeout: 300_000 },
  );

describe.runIf(canBackUp)("a failover", { timeout: 1_200_000 }, () => {
  test("has a migration that it cut applied once", async () => {
    await running();
    const migrations = history(
      "create type Note;",
      "insert Note; select count((for a in range_unpack(range(0, 9000)) for b in range_unpack(range(0, 9000)) select a + b));",
    );
    await apply([configMap("slow", migrations), branch("slow", { migrations: { configMaps: ["slow"] } })]);
    await untilPostgresSees("state = 'active' and backend_xid is not null and now() - query_start > '2s'");
    await failPrimary(name, "is deleted");
    await until.revision("slow", migrations);
    expect(await gel.query("slow", "select count(Note)")).toEqual([1]);
  });

  test("has a dump that it cut taken again", async () => {
    await running();
    await apply(branch("large"));
    await until.branch("large");
    await gel.run("large", "create type Blob { create property text: str }");
    await gel.run(
      "large",
      "for n in range_unpack(range(0, 600)) insert Blob { text := str_repeat(<str>uuid_generate_v4(), 3000) }",
    );
    bucket.fault("hang");
    await apply(backup("cut", { instance: "app", name: "large", verify: false }));
    await eventually(async () => expect((await bucket.openUploads()).join()).toContain("/large/"), {
      timeout: 300_000,
    });
    await failPrimary(name, "is deleted");
    bucket.fault("none");
    await untilBackup("cut");
    await apply(branch("again", { from: { backup: "cut" } }));
    await until.branch("again");
    expect(await gel.query("again", "select count(Blob)")).toEqual([600]);
  });

  test("leaves the time limits in force", async () => {
    await running();
    await failPrimary(name, "is switched over");
    // The database `postgres` has no limits, for CloudNativePG's sake.
    const show = ["psql", "-XAt", "template1", "--command=show idle_in_transaction_session_timeout"];
    expect(await fixture.kubectl(["exec", await primary(), "--container=postgres", "--", ...show])).toBe("10s");
  });
});

describe.runIf(canBackUp)("a branch from a point in time", { timeout: 1_200_000 }, () => {
  test("has every row from before it and none from after, across a failover and a killed operator", async () => {
    await running();
    const writer = await RowWriter.onGel(name, "shop-connection");
    await failPrimary(name, "is deleted");
    await writer.writesAfter(Date.now());
    const time = Date.now();
    await writer.writesAfter(time);
    await apply(branch("earlier", { from: { branch: "shop", time: new Date(time).toISOString() } }));
    await eventually(async () => (await list(CLUSTERS)).length === 2, { timeout: 300_000 });
    await killContainer((await awaitReplicas(1))[0]);
    await until.branch("earlier");

    const rows = await writer.rows();
    await remove("pod", writer.name);
    const recovered = await gel.admin("earlier", (session) => keysIn(session, writer.name));
    // The row that was on its way at that time may be on either side.
    const [before, [, ...after]] = [rows.filter((row) => row.time < time), rows.filter((row) => row.time >= time)];
    expect(recovered).toEqual(expect.arrayContaining(before.map(({ key }) => key)));
    expect(after.filter(({ key }) => recovered.includes(key))).toEqual([]);
    await eventually(async () => expect(await names(CLUSTERS)).toEqual(["app-pg"]));
    expect(await names("statefulsets")).toEqual(["app-gel"]);
  });

  test("can be one that has been dropped since, but not one that did not exist yet", async () => {
    await running();
    const tooEarly = new Date().toISOString();
    await apply(branch("brief", { deletionPolicy: "Delete", migrations: { configMaps: ["shop"] } }));
    await until.branch("brief");
    await gel.admin("brief", (session) => writeRow(session, "kept"));
    const time = new Date().toISOString();
    await remove("branch", "brief");

    await apply(branch("back", { from: { branch: "brief", time: tooEarly } }));
    await until.branch("back", "RecoveryFailed", { message: "Branch brief did not exist" });
    await patch("branch", "back", { spec: { from: { time } } });
    await until.branch("back");
    expect(await gel.admin("back", (session) => keysIn(session, ""))).toEqual(["kept"]);
  });
});

describe.runIf(canBackUp)("an archive with the wrong keys", () => {
  test("is a warning and a metric, until they are right again", async () => {
    await running();
    const keys = (id) => patch("secret", "s3", { stringData: { AWS_ACCESS_KEY_ID: id } });
    const isFailing = (yes) => ({ where: ({ status }) => (status.postgres.archiveFailingSince !== undefined) === yes });
    await keys("other");
    await gel.admin("shop", (session) => writeRow(session, "not archived"));
    const { status } = await until.instance("app", "Ready", isFailing(true));
    expect(status.warnings.join()).toContain("WAL cannot be archived");
    expect(await scrapeOperator()).toMatch(new RegExp(`gel_operator_archive_failing{.*${name}.*} 1`));
    await keys(KEYS.AWS_ACCESS_KEY_ID);
    await until.instance("app", "Ready", isFailing(false));
  });
});
