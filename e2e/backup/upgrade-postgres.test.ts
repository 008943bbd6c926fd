import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { realGel6 } from "../cluster/images/gel.ts";
import { canSpawnOnNode, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { TestPostgres } from "../support/postgres.ts";
import { branch, secret } from "../support/resources.ts";
import { startAsGel6 } from "./gel-6.ts";

const fixture = await useFixture();
const { gel, until } = fixture;
/** Gel cannot create a branch under this name. */
// Gel 7, where it stands in for Gel 6, describes a role's branches with SQL's quoting, which EdgeQL refuses.
const QUOTED = realGel6 ? "it's" : "it is";
const phase = (wanted) => ({ timeout: 900_000, where: ({ status }) => status.upgrade?.phase === wanted });
const tenant = async () =>
  (await fixture.get("pod", "app-gel-0")).spec.containers[0].args.find((flag) => flag.startsWith("--tenant-id="));

describe.runIf(realGel && canSpawnOnNode)("a major upgrade on an external Postgres", { timeout: 1_500_000 }, () => {
  let postgres;
  beforeAll(async () => {
    postgres = new TestPostgres();
    await fixture.apply(secret("pg", { uri: await postgres.createForGel() }));
    await startAsGel6(fixture, { postgres: { dsnSecretRef: { name: "pg", key: "uri" }, tenantId: "first" } });
    await until.instance("app", "Ready", phase(undefined));
    await fixture.apply(branch("quoted", { name: QUOTED }));
    await until.branch("quoted");
    for (const name of ["main", QUOTED]) await gel.run(name, "create type Note; insert Note");
  });
  afterAll(() => postgres.destroy());

  test("moves to a new tenant, and can go back to the old one", async () => {
    await fixture.patch("instance", "app", { spec: { version: "7.1" } });
    const { upgrade } = (await until.instance("app", "Ready", phase("Switched"))).status;
    expect(upgrade.oldStorage).toBe("first");
    expect(await tenant()).toBe(`--tenant-id=${upgrade.newStorage}`);
    await gel.run("main", "insert Note");
    expect(await gel.query("main", "select count(Note)")).toEqual([2]);
    expect(await gel.query(QUOTED, "select count(Note)")).toEqual([1]);
    await fixture.reconcile("branch", "quoted");
    await until.branch("quoted");
    expect((await fixture.branchNames()).sort()).toEqual(["_operator", QUOTED, "main"]);

    await fixture.remove("secret", "app-gel-backend");
    await fixture.reconcile("instance", "app");
    expect((await until.instance("app")).status.upgrade).toEqual(upgrade);
    expect(await tenant()).toBe(`--tenant-id=${upgrade.newStorage}`);

    await fixture.patch("instance", "app", { spec: { version: "6.11", upgrade: { acceptDataLoss: upgrade.id } } });
    await until.instance("app", "Ready", phase(undefined));
    expect(await tenant()).toBe("--tenant-id=first");
    expect(await gel.query("main", "select count(Note)")).toEqual([1]);
  });
});
