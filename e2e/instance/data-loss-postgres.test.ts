import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { canSpawnOnNode, eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { killContainer } from "../support/faults/kill.ts";
import { TestPostgres } from "../support/postgres.ts";
import { instance, secret } from "../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../support/rows.ts";

const { apply, get, list, patch, gel, until } = await useFixture();
const password = "p@ss/w%rd é";

describe.runIf(realGel && canSpawnOnNode)("an Instance on an external Postgres", () => {
  let right, empty, dataId;
  const pointAt = (postgres) => apply(secret("pg", { uri: postgres.dsn("gel", password) }));
  const gelRolesIn = (postgres) => postgres.sql("select count(*) from pg_roles where rolname like 'Cshop%'");
  /** As if the Postgres had been made anew under its old address, or had come back. */
  async function swapAddresses() {
    await Promise.all([right.stop(), empty.stop()]);
    [right.port, empty.port] = [empty.port, right.port];
    await Promise.all([right.start(), empty.start()]);
  }

  beforeAll(async () => {
    [right, empty] = [new TestPostgres(), new TestPostgres()];
    for (const postgres of [right, empty]) await postgres.createForGel(password);
    await pointAt(right);
    const postgres = { dsnSecretRef: { name: "pg", key: "uri" }, tenantId: "shop" };
    await apply([instance("app", { postgres, branchTemplates: 0 }), ...SHOP]);
    await until.branch("shop");
    await fillShop(gel);
    ({ dataId } = (await until.instance("app")).status);
  });
  afterAll(() => Promise.all([right.destroy(), empty.destroy()]));

  test("does not bootstrap an empty one that its DSN comes to name, and goes on serving", async () => {
    const { uid } = (await get("pod", "app-gel-0")).metadata;
    await pointAt(empty);
    await until.instance("app", "DataLost", { message: "Postgres in Secret pg is empty" });
    expect(await gelRolesIn(empty)).toBe("0");
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);

    await pointAt(right);
    expect((await until.instance("app")).status.dataId).toBe(dataId);
    expect((await get("pod", "app-gel-0")).metadata.uid).toBe(uid);
  });

  test("does not bootstrap one that was emptied, when its container restarts", async () => {
    await patch("instance", "app", { spec: { suspend: true } });
    await until.instance("app", "Suspended");
    await swapAddresses();
    await killContainer(await get("pod", "app-gel-0"));
    await eventually(
      async () => {
        const [{ lastState }] = (await get("pod", "app-gel-0")).status.containerStatuses;
        expect(lastState.terminated.message).toContain("DataLost: the storage is empty");
      },
      { timeout: 120_000 },
    );
    await patch("instance", "app", { spec: { suspend: null } });
    await until.instance("app", "DataLost", { message: "is empty" });
    expect(await gelRolesIn(empty)).toBe("0");

    await swapAddresses();
    await until.instance("app");
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  });

  test("says DataLost when its databases go while it runs", async () => {
    await swapAddresses();
    await until.instance("app", "DataLost", { message: "is empty" });

    await swapAddresses();
    await until.instance("app");
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  });

  test("moves to the empty one with startOver, and then knows the first for other data", async () => {
    await pointAt(empty);
    await patch("instance", "app", { spec: { startOver: dataId } });
    await until.instance("app", "Ready", { where: ({ status }) => status.dataId !== dataId });
    await until.branch("shop", "BranchLost");
    await eventually(async () => expect(await list("jobs")).toEqual([]));

    await pointAt(right);
    await until.instance("app", "DataLost", { message: "holds other data" });
  });
});
