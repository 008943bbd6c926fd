import { describe, expect, test } from "vitest";
import { kubectl } from "../cluster/tools.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, instance } from "../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../support/rows.ts";

const { apply, get, patch, until, gel, reconcile } = await useFixture();
const isInstalled = (await kubectl(["api-resources", "--api-group=postgresql.cnpg.io", "--output=name"])) !== "";

describe.skipIf(isInstalled)("without CloudNativePG", () => {
  test("an Instance says how to install it, and can be given another backend", async () => {
    await apply(instance("app", { postgres: { managed: {} } }));
    await until.instance("app", "PostgresOperatorMissing", { message: "https://cloudnative-pg.io" });
    await patch("instance", "app", { spec: { postgres: null } });
    await apply(SHOP);
    await until.branch("shop");
    await fillShop(gel);
    const { uid } = (await get("pod", "app-gel-0")).metadata;

    await patch("instance", "app", { spec: { replicas: 2, postgres: { managed: {} } } });
    await until.instance("app", "PostgresOperatorMissing");
    await apply(branch("earlier", { from: { branch: "shop", time: new Date().toISOString() } }));
    await until.branch("earlier", "RecoveryFailed", { message: "has no WAL archive" });
    await reconcile("branch", "shop");

    await patch("instance", "app", { spec: { replicas: 1, postgres: null } });
    await until.instance("app", "Ready", { where: ({ status }) => status.move === undefined });
    expect((await get("pod", "app-gel-0")).metadata.uid).toBe(uid);
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  });
});
