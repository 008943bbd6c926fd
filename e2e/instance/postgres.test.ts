import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { shortHash } from "../../crds/helpers/names.ts";
import { createEmptyBranch } from "../../lib/gel/branches.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import { dropIfInvalid } from "../../operator/worker/finish-drops.ts";
import { canSpawnOnNode, eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { INVALID_DATABASES } from "../support/faults/interrupted-drop.ts";
import { once } from "../support/once.ts";
import { TestPostgres } from "../support/postgres.ts";
import { branch, configMap, history, instance, secret } from "../support/resources.ts";
import { keepQuerying } from "../support/traffic.ts";

const fixture = await useFixture();
const { apply, kubectl, get, list, patch, remove, gel, until, reconcile, branchNames } = fixture;
const password = "p@ss/w%rd'é";
const migrations = history("create type Note;");
const dsnSecretRef = { name: "pg", key: "uri" };
const startWith = (uri) => apply([secret("pg", { uri }), instance("app", { postgres: { dsnSecretRef }, replicas: 2 })]);
const podUids = async () => (await list("pods", "gel-operator.dev/instance=app")).map(({ metadata }) => metadata.uid);

describe.runIf(realGel && canSpawnOnNode)("on an external Postgres", () => {
  let postgres;
  beforeAll(async () => {
    postgres = new TestPostgres();
    await postgres.create();
    await postgres.sql(`create role gel login password '${password.replace("'", "''")}'`);
    await postgres.sql("create database gel owner gel");
  });
  afterAll(() => postgres.destroy());

  async function interruptDropOf(name) {
    await gel.admin("_operator", (session) => createEmptyBranch(session, name));
    await postgres.sql(`update pg_database set datconnlimit = -2 where datname like '%${name}'`);
  }

  const startWithoutPrivileges = once(async () => {
    await startWith(`${postgres.dsn("gel", password)}\n`);
    await until.instance("app", "PostgresUnusable", { message: "lacks CREATEDB and CREATEROLE" });
  });

  test("a wrong password and missing privileges are named, before anything is bootstrapped", async () => {
    await startWith(postgres.dsn("gel", "wrong"));
    await until.instance("app", "PostgresUnusable", { message: "password authentication failed" });
    await startWithoutPrivileges();
    expect(await postgres.sql("select count(*) from pg_database where datname like '%edgedb%'")).toBe("0");
  });

  test("a bootstrap that fails has its whole cause in the status, since no row exists yet", async ({
    onTestFinished,
  }) => {
    const own = new TestPostgres();
    onTestFinished(() => own.destroy());
    const env = [{ name: "GEL_SERVER_BOOTSTRAP_COMMAND", value: "select <int64>'the-cause'" }];
    await apply([
      secret("first", { uri: await own.createForGel() }),
      instance("first", { postgres: { dsnSecretRef: { name: "first", key: "uri" } }, podTemplate: { env } }),
    ]);
    await until.instance("first", "PostgresUnusable", { message: "the-cause" });
    await remove("instance", "first");
  });

  const running = once(async () => {
    await startWithoutPrivileges();
    await postgres.sql("alter role gel createdb createrole");
    await until.instance("app", "Ready", { timeout: 400_000 });
    await apply([configMap("m", migrations), branch("shop", { migrations: { configMaps: ["m"] } })]);
    await until.branch("shop");
  });

  test("two replicas come up once the privileges are granted, and both have a new branch when it is Ready", async () => {
    await running();
    for (const replica of [0, 1]) {
      using session = await gel.open(await gel.credentials("shop-connection"), replica);
      expect(await readRevisions(session)).toMatchObject([{ id: migrations[0].id }]);
    }
    expect((await get("pdb", "app-gel")).spec.maxUnavailable).toBe(1);
    expect((await get("pod", "app-gel-0")).spec.containers[0].args).toContain("--max-backend-connections=20");
    expect(await list("pvc")).toEqual([]);
  });

  test("a rolling restart causes no failed query", async () => {
    await running();
    const before = await podUids();
    const stop = await keepQuerying(fixture, "shop-connection", "select count(Note)");
    await reconcile("instance", "app", "gel-operator.dev/restart");
    expect((await podUids()).filter((uid) => !before.includes(uid))).toHaveLength(2);
    expect((await stop()).errors).toEqual([]);
  });

  test("a new auth rule is in force on every replica when the Instance is Ready", async () => {
    await running();
    await patch("instance", "app", {
      spec: { auth: { roles: [{ name: "batch", branches: ["*"] }], rules: [{ roles: ["batch"], method: "jwt" }] } },
    });
    await until.instance("app");
    const credentials = await gel.credentials("app-gel-role-batch");
    for (const replica of [0, 1]) await expect(gel.open(credentials, replica)).rejects.toThrow(/authentication/);
  });

  test("a DSN that stops being right does not disturb the running servers", async () => {
    await running();
    const before = await podUids();
    await apply(secret("pg", { uri: postgres.dsn("gel", "typo") }));
    await until.instance("app", "PostgresUnusable", { message: "password authentication failed" });
    await apply(secret("pg", { uri: postgres.dsn("gel", password) }));
    await until.instance("app");
    expect(await podUids()).toEqual(before);
  });

  test("after an outage of 45 seconds every replica recovers by itself, and a branch can be dropped", async () => {
    await running();
    const before = await podUids();
    await postgres.stop();
    // The length of the outage is the input here: it outlasts the server's own health check.
    await sleep(45_000);
    expect((await get("statefulset", "app-gel")).status.readyReplicas ?? 0).toBe(0);
    await postgres.start();
    const back = Date.now();
    await eventually(async () => expect((await get("statefulset", "app-gel")).status.readyReplicas).toBe(2), {
      timeout: 180_000,
    });
    console.info(`Both replicas were ready ${((Date.now() - back) / 1000).toFixed(1)} s after Postgres.`);

    await patch("branch", "shop", { spec: { deletionPolicy: "Delete" } });
    await until.branch("shop");
    await remove("branch", "shop");
    expect(await branchNames()).not.toContain("shop");
    expect(await podUids()).toEqual(before);
  });

  const interruptOtherTenantsDrop = once(async () => {
    await postgres.sql('create database "Cother_gone" owner gel');
    await postgres.sql("update pg_database set datconnlimit = -2 where datname = 'Cother_gone'");
  });

  test("an interrupted DROP DATABASE is finished, and another tenant's is left alone", async () => {
    await running();
    await interruptOtherTenantsDrop();
    await interruptDropOf('by "hand"');
    await kubectl(["delete", "pods", "--selector=gel-operator.dev/instance=app"]);
    await until.instance("app", "Repairing");
    await until.instance("app");
    expect(await postgres.sql(INVALID_DATABASES)).toBe("Cother_gone");
    expect(await branchNames()).toContain("main");
    await eventually(async () => expect(await list("jobs")).toEqual([]));
  });

  test("an Instance that is made again finishes an interrupted DROP DATABASE before it starts", async () => {
    await running();
    await interruptOtherTenantsDrop();
    await interruptDropOf("again");
    await remove("instance", "app");
    await eventually(async () => expect(await podUids()).toEqual([]));
    await apply(instance("app", { postgres: { dsnSecretRef }, replicas: 2 }));
    await until.instance("app");
    expect(await postgres.sql(INVALID_DATABASES)).toBe("Cother_gone");
  });

  test("a branch that has taken an invalid database's name meanwhile is not dropped", async () => {
    await postgres.sql('create database "Cother_new" owner gel');
    const client = new pg.Client(postgres.socket);
    await client.connect();
    await dropIfInvalid(client, "Cother_new", "Cother_aside").finally(() => client.end());
    expect(await postgres.sql("select datname from pg_database where datname ~ '_(new|aside)$'")).toBe("Cother_new");
  });

  test("it scales through the scale subresource", async () => {
    await running();
    await kubectl(["scale", "instance", "app", "--replicas=1"]);
    await until.instance("app", "Ready", { where: ({ status }) => status.replicas === 1 });
    expect(await list("pdb")).toEqual([]);
  });

  test("a database that a killed server did not get to mark as a branch does not keep its name", async () => {
    await running();
    const management = await postgres.sql("select datname from pg_database where datname like '%operator'");
    await postgres.sql(`create database "${management}_scratch_${shortHash("second", 16)}" owner gel`);
    await apply(branch("second"));
    await until.branch("second");
    expect(await postgres.sql("select count(*) from pg_database where datname like '%scratch%'")).toBe("0");
  });

  test("a half-finished bootstrap is named and left alone, and another tenant shares the Postgres", async () => {
    await running();
    await postgres.sql('create role "Chalf_edgedb_supergroup"');
    await apply(instance("half", { postgres: { dsnSecretRef, tenantId: "half" } }));
    await until.instance("half", "PostgresUnusable", { message: "A first bootstrap was cut short" });
    await postgres.sql('drop role "Chalf_edgedb_supergroup"');
    await until.instance("half", "Ready", { timeout: 400_000 });
    expect(await postgres.sql("select count(*) from pg_database where datname like '%edgedbsys%'")).toBe("2");
    await reconcile("instance", "app");
  });
});
