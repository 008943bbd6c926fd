import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { canSpawnOnNode, operatorImage, realGel } from "../support/cluster.ts";
import { TestPostgres } from "../support/postgres.ts";
import { instance, secret } from "../support/resources.ts";
import { useScene } from "../support/scene.ts";
import { installReleased, upgradeTo } from "./released.ts";

const { apply, get, gel, until, reconcile } = await useScene();
const programs = process.env.GEL_TEST_POSTGRES_18;
const spec = { postgres: { dsnSecretRef: { name: "pg", key: "uri" } } };
const warned = { where: ({ status }) => /Gel cannot use Postgres 18/.test(status.warnings?.join()) };

describe.runIf(realGel && canSpawnOnNode && programs)("on Postgres 18", () => {
  const postgres = new TestPostgres();
  let uid;

  // Only the last release lets an Instance begin there.
  beforeAll(async () => {
    await postgres.create(programs);
    await postgres.sql("create role gel login createdb createrole password 'first'");
    await postgres.sql("create database gel owner gel");
    await installReleased();
    await apply([secret("pg", { uri: postgres.dsn("gel", "first") }), instance("app", spec)]);
    await until.instance("app");
    ({ uid } = (await get("pod", "app-gel-0")).metadata);
    await upgradeTo(operatorImage);
  });

  afterAll(async () => {
    await upgradeTo(operatorImage);
    await postgres.destroy();
  });

  test("an Instance that already serves is warned, and not stopped", async () => {
    await until.instance("app", "Ready", warned);
    await reconcile("instance", "app");
    expect((await get("pod", "app-gel-0")).metadata.uid).toBe(uid);
  });

  test("that Instance follows a new password", async () => {
    await postgres.sql("alter role gel password 'second'");
    await apply(secret("pg", { uri: postgres.dsn("gel", "second") }));
    await reconcile("instance", "app");
    await until.instance("app", "Ready", warned);
    expect((await get("pod", "app-gel-0")).metadata.uid).not.toBe(uid);
    expect(await gel.query("main", "select 1")).toEqual([1]);
  });

  test("a new Instance is refused by name, before its bootstrap", async () => {
    await apply(instance("new", spec));
    await until.instance("new", "PostgresUnusable", { message: /Gel cannot use Postgres 18.*14 to 17/ });
    expect(await postgres.sql("select count(*) from pg_database where datname like '%edgedbsys%'")).toBe("1");
  });
});
