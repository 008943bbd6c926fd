import { describe, expect, test } from "vitest";
import { kubectl } from "../cluster/tools.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, instance } from "../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../support/rows.ts";
import { comeBack } from "../support/velero.ts";

const fixture = await useFixture();
const { apply, find, get, patch, remove, until, gel, reconcile } = fixture;
const isInstalled = (await kubectl(["api-resources", "--api-group=postgresql.cnpg.io", "--output=name"])) !== "";

/** Too small for a copy of any branch. */
const SMALL = { size: "64Mi" };

describe.skipIf(isInstalled)("without CloudNativePG", () => {
  const running = once(async () => {
    await apply(instance("app", { postgres: { managed: {} } }));
    await until.instance("app", "PostgresOperatorMissing", { message: "https://cloudnative-pg.io" });
    await patch("instance", "app", { spec: { postgres: null, storage: SMALL, branchTemplates: 0 } });
    await apply(SHOP);
    await until.branch("shop");
    await fillShop(gel);
  });

  test("an Instance says how to install it, and can be given another backend", async () => {
    await running();
    const { uid } = (await get("pod", "app-gel-0")).metadata;

    await patch("instance", "app", { spec: { replicas: 2, storage: null, postgres: { managed: {} } } });
    await until.instance("app", "PostgresOperatorMissing");
    await apply(branch("earlier", { from: { branch: "shop", time: new Date().toISOString() } }));
    await until.branch("earlier", "RecoveryFailed", { message: "has no WAL archive" });
    await reconcile("branch", "shop");

    await patch("instance", "app", { spec: { replicas: 1, postgres: null, storage: SMALL } });
    await until.instance("app", "Ready", { where: ({ status }) => status.move === undefined });
    expect((await get("pod", "app-gel-0")).metadata.uid).toBe(uid);
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  });

  const askedToMove = once(async () => {
    await running();
    await patch("branch", "shop", { spec: { protected: false } });
    await until.branch("shop");
    await patch("instance", "app", { spec: { storage: null, postgres: { managed: {} } } });
    await until.instance("app", "PostgresOperatorMissing");
  });

  test("free space is checked on the volume that has the data while the spec names a Cluster", async () => {
    await askedToMove();
    await apply(branch("copy", { from: { branch: "shop", data: true } }));
    await until.branch("copy", "NotEnoughDisk");
    await remove("branch", "copy");
  });

  test("an Instance that comes back without its status in the middle of a move serves from where the data is", async () => {
    await askedToMove();
    const { dataId } = (await get("instance", "app")).status;
    await comeBack(fixture, "instance", "app");
    const where = ({ status }) => status.readyReplicas === 1 && status.dataId === dataId;
    await until.instance("app", "PostgresOperatorMissing", { where });
    await reconcile("branch", "shop");
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  });

  test("a branch that is protected during a move keeps its volume and Secrets", async () => {
    await askedToMove();
    await patch("instance", "app", { spec: { deletionPolicy: "Delete" } });
    await patch("branch", "shop", { spec: { protected: true } });
    await Promise.all([until.branch("shop"), until.instance("app", "PostgresOperatorMissing")]);
    await remove("branch", "shop");
    await remove("instance", "app");
    expect((await get("pvc", "app-gel")).metadata.deletionTimestamp).toBeUndefined();

    // This one knows nothing of the volume.
    await remove("configmap", "app-gel-data-id");
    await apply(instance("app", { postgres: { managed: {} }, deletionPolicy: "Delete" }));
    await until.instance("app", "PostgresOperatorMissing");
    await remove("instance", "app");
    expect(await find("secret", "app-gel-admin")).not.toBeNull();
  });
});
