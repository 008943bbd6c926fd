import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readPostgresVersion } from "../../lib/gel/postgres-version.ts";
import { canSpawnOnNode, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { TestPostgres } from "../support/postgres.ts";
import { instance, secret } from "../support/resources.ts";

const { apply, gel, until } = await useFixture();
const programs = process.env.GEL_TEST_POSTGRES_18;

describe.runIf(realGel && canSpawnOnNode && programs)("Postgres 18", () => {
  const [usual, newer] = [new TestPostgres(), new TestPostgres()];
  const pointAt = (postgres) => apply(secret("pg", { uri: postgres.dsn("gel", "password") }));

  beforeAll(async () => {
    await Promise.all([usual.create(), newer.create(programs)]);
    for (const postgres of [usual, newer]) {
      await postgres.sql("create role gel login createdb createrole password 'password'");
      await postgres.sql("create database gel owner gel");
    }
  });
  afterAll(() => Promise.all([usual.destroy(), newer.destroy()]));

  test("is refused to a new Instance by name, before anything is written there", async () => {
    await pointAt(newer);
    await apply(instance("app", { postgres: { dsnSecretRef: { name: "pg", key: "uri" } } }));
    await until.instance("app", "PostgresUnusable", { message: /Gel cannot use Postgres 18.*14 to 17/ });
    expect(await newer.sql("select count(*) from pg_roles where rolname like '%edgedb%'")).toBe("0");
  });

  test("can be left for an older one, whose version the running server gives", async () => {
    await pointAt(usual);
    expect((await until.instance("app")).status.warnings).toBeUndefined();
    const version = parseInt(await usual.sql("show server_version"));
    expect(await gel.admin("_operator", readPostgresVersion)).toBe(version);
  });

  // Gel 7.1 cannot bootstrap there, so the data itself cannot be put there.
  test("is not refused for its version to an Instance that has data, only for lacking that data", async () => {
    await pointAt(newer);
    await until.instance("app", "DataLost");
    await pointAt(usual);
    await until.instance("app");
  });
});
