import { describe, expect, test } from "vitest";
import { canBackUp } from "../../backup/bucket.ts";
import { keysIn, writeRow } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { once } from "../../support/once.ts";
import { branch, configMap, history } from "../../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../../support/rows.ts";
import { useManagedFixture } from "./fixture.ts";

const { apply, kubectl, get, list, patch, remove, gel, gelctl, until, startManaged, sql, mayEvict, branchNames } =
  await useManagedFixture();
const edit = (managed) => patch("instance", "app", { spec: { postgres: { managed } } });
const isWhole = ({ status }) => status.postgres?.standbys?.length === 1;
const whole = async () => (await until.instance("app", "Ready", { where: isWhole })).status.postgres;

const running = once(async () => {
  await startManaged();
  await apply(SHOP);
  await until.branch("shop");
  await fillShop(gel);
});

describe.runIf(canBackUp)("an Instance on CloudNativePG", () => {
  test("serves, and shows its primary and its standby", async () => {
    await running();
    const { primary, standbys } = await whole();
    expect(await sql(primary, "select pg_is_in_recovery()")).toBe("f");
    expect(await sql(primary, "select sync_state from pg_stat_replication")).toBe("quorum");
    expect(await gelctl(["instance", "status", "app"])).toContain(standbys[0].name);
  });

  test("lets a drain take its standby, and its primary only after a switchover", async () => {
    await running();
    const { primary, standbys } = await whole();
    expect([await mayEvict(standbys[0].name), await mayEvict(primary)]).toEqual([true, false]);
  });

  test("can create pgvector", async () => {
    await running();
    await apply([
      configMap("vectors", history("create extension pgvector;")),
      branch("vectors", { migrations: { configMaps: ["vectors"] } }),
    ]);
    await until.branch("vectors");
    expect(await gel.query("vectors", "select schema::Extension.name")).toEqual(["pgvector"]);
  });

  test("gives a Postgres setting to every server", async () => {
    await running();
    await patch("instance", "app", { spec: { config: { query_work_mem: "12MiB" } } });
    const { primary, standbys } = await whole();
    for (const pod of [primary, standbys[0].name])
      await eventually(async () => expect(await sql(pod, "show work_mem")).toBe("12MB"));
  });

  test.for([
    [
      "an override that locks Gel out",
      { overrides: { enableSuperuserAccess: false } },
      "cannot change enableSuperuserAccess",
    ],
    ["a misspelt override", { overrides: { stopDealy: 1 } }, "stopDealy"],
    ["another major version", { imageName: "postgresql:18" }, "The data is from Postgres 17"],
  ])("refuses %s, and goes on serving", async ([, change, message]) => {
    await running();
    await edit(change);
    await until.instance("app", "InvalidSpec", { message });
    expect(await rowsInShop(gel)).toEqual(expect.arrayContaining(TWO_ROWS));
    await edit({ overrides: { enableSuperuserAccess: null, stopDealy: null }, imageName: null });
    await until.instance("app");
  });

  test("recovers a branch to a moment ago, and leaves nothing behind", async () => {
    await running();
    await until.instance("app", "Ready", { where: ({ status }) => status.recoverable !== undefined });
    await gel.admin("shop", (session) => writeRow(session, "time/before"));
    const time = new Date().toISOString();
    await gel.admin("shop", (session) => writeRow(session, "time/after"));
    await apply(branch("earlier", { from: { branch: "shop", time } }));
    await until.branch("earlier");
    expect(await gel.admin("earlier", (session) => keysIn(session, "time/"))).toEqual(["time/before"]);
    const names = async (kind) => (await list(kind)).map(({ metadata }) => metadata.name);
    await eventually(async () => expect(await names("clusters.postgresql.cnpg.io")).toEqual(["app-pg"]));
    await eventually(async () => expect(await names("pvc")).toEqual(["app-pg-1", "app-pg-2"]), { timeout: 120_000 });
  });

  test.for([
    ["2020-01-01T00:00:00Z", "which is after 2020"],
    ["2999-01-01T00:00:00Z", "is in the future"],
  ])("does not recover a branch to %s", async ([time, message]) => {
    await running();
    await apply(branch("outside", { from: { branch: "shop", time } }));
    await until.branch("outside", "RecoveryFailed", { message });
    expect(await branchNames()).not.toContain("outside");
    await remove("branch", "outside");
  });

  test("keeps its rows and its Secret when the primary is deleted", async () => {
    await running();
    const [{ primary }, before] = [await whole(), await get("secret", "shop-connection")];
    await remove("pod", primary);
    await until.instance("app", "Ready", { where: (one) => isWhole(one) && one.status.postgres.primary !== primary });
    await gel.admin("shop", (session) => writeRow(session, "after the failover"));
    expect(await rowsInShop(gel)).toEqual(expect.arrayContaining([...TWO_ROWS, "after the failover"]));
    expect((await get("secret", "shop-connection")).data).toEqual(before.data);
  });

  test("replaces a standby that has lost its volume", async () => {
    await running();
    const [{ name }] = (await whole()).standbys;
    await kubectl(["delete", `pvc/${name}`, `pod/${name}`]);
    await eventually(
      async () => expect(await sql((await whole()).standbys[0].name, "select count(*) from pg_database")).not.toBe("0"),
      { timeout: 480_000 },
    );
    expect(await gel.query("shop", "select sys::get_transaction_isolation()")).toEqual(["Serializable"]);
  });

  test("has no pods while it is stopped", async () => {
    await running();
    await patch("instance", "app", { spec: { stopped: true } });
    await until.instance("app", "Stopped");
    await eventually(async () => expect(await list("pods", "cnpg.io/cluster=app-pg")).toEqual([]), {
      timeout: 180_000,
    });
    await patch("instance", "app", { spec: { stopped: false } });
    await until.instance("app");
    expect(await rowsInShop(gel)).toEqual(expect.arrayContaining(TWO_ROWS));
  });

  test("says DataLost when its Cluster is deleted, and makes no empty one", async () => {
    await running();
    await remove("clusters.postgresql.cnpg.io", "app-pg");
    await until.instance("app", "DataLost", { message: "Cluster app-pg is gone" });
    expect(await list("clusters.postgresql.cnpg.io")).toEqual([]);
  });
});
