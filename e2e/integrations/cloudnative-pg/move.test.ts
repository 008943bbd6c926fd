import { afterAll, describe, expect, test } from "vitest";
import { canBackUp } from "../../backup/bucket.ts";
import { writeRow } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { RowWriter } from "../../support/failover/writer.ts";
import { once } from "../../support/once.ts";
import { TestPostgres } from "../../support/postgres.ts";
import { branch, configMap, history, instance, secret } from "../../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../../support/rows.ts";
import { useManagedFixture } from "./fixture.ts";

const [embedded, tenant] = [await useManagedFixture(), await useManagedFixture()];
const CLUSTERS = "clusters.postgresql.cnpg.io";
const managed = { instances: 1, resources: { requests: { memory: "256Mi" } } };
const phase = (wanted) => ({ timeout: 900_000, where: ({ status }) => status.move?.phase === wanted });

async function serve({ apply, until, gel }, spec) {
  await apply([instance("app", { branchTemplates: 0, ...spec }), ...SHOP]);
  await until.branch("shop");
  await fillShop(gel);
}

describe.runIf(canBackUp)("an embedded Instance", { timeout: 1_500_000 }, () => {
  const { apply, get, list, patch, until, gel, reconcile, name } = embedded;
  const storage = { size: "12Gi", storageClassName: "standard" };
  const running = once(() => serve(embedded, { storage }));
  const edit = (spec) => patch("instance", "app", { spec });
  const moveWith = (more) => edit({ storage: null, replicas: 2, postgres: { managed: { ...managed, ...more } } });
  const revert = () => edit({ storage, replicas: 1, postgres: null });

  test("leaves a Cluster of that name alone, and goes on serving", async () => {
    await running();
    const spec = { instances: 1, storage: { size: "1Gi" }, imageName: "absent:17" };
    await apply({ apiVersion: "postgresql.cnpg.io/v1", kind: "Cluster", metadata: { name: "app-pg" }, spec });
    const pod = await get("pod", "app-gel-0");
    await moveWith({});
    await until.instance("app", "NameConflict", { message: "needs a new Cluster app-pg" });
    await revert();
    await until.instance("app");
    expect((await get("pod", "app-gel-0")).metadata.uid).toBe(pod.metadata.uid);
    expect((await get(CLUSTERS, "app-pg")).spec.imageName).toBe("absent:17");
    await embedded.remove(CLUSTERS, "app-pg");
  });

  test("stays as it is when a move is taken back before its switch", async () => {
    await running();
    const pod = await get("pod", "app-gel-0");
    await moveWith({ imageName: "absent:17" });
    await until.instance("app", "ImageUnavailable");
    await revert();
    await until.instance("app", "Ready", phase(undefined));
    expect((await get("pod", "app-gel-0")).metadata.uid).toBe(pod.metadata.uid);
    await eventually(async () => expect(await list(CLUSTERS)).toEqual([]));
  });

  test("moves with its rows and Secrets, and goes back only when the loss is accepted", async () => {
    await running();
    const secrets = async () =>
      Promise.all(["shop-connection", "app-gel-admin"].map(async (one) => (await get("secret", one)).data));
    const [before, { dataId }] = [await secrets(), (await get("instance", "app")).status];
    const writer = await RowWriter.onGel(name, "shop-connection");
    await moveWith({});
    const { status } = await until.instance("app", "Ready", phase("Switched"));
    expect(status).toMatchObject({
      dataId,
      readyReplicas: 2,
      move: { oldStorage: "PVC app-gel" },
      postgres: { primary: "app-pg-1" },
    });
    expect((await get(CLUSTERS, "app-pg")).spec.storage.size).toBe(storage.size);
    await writer.writesAfter(Date.now());
    const acknowledged = (await writer.rows()).map(({ key }) => key);
    expect(await rowsInShop(gel)).toEqual(expect.arrayContaining([...TWO_ROWS, ...acknowledged]));
    await reconcile("branch", "shop");
    expect(await secrets()).toEqual(before);
    await embedded.remove("pod", writer.name);

    await gel.admin("shop", (session) => writeRow(session, "since the move"));
    await revert();
    await until.instance("app", "InvalidSpec", { message: "loses every write since the move" });
    expect(await rowsInShop(gel)).toContain("since the move");

    await edit({ upgrade: { acceptDataLoss: status.move.id } });
    await until.instance("app", "Ready", phase(undefined));
    expect(await rowsInShop(gel)).toEqual(expect.arrayContaining(TWO_ROWS));
    expect(await rowsInShop(gel)).not.toContain("since the move");
    await reconcile("branch", "shop");
  });
});

describe.runIf(canBackUp)("an Instance on a DSN", { timeout: 1_500_000 }, () => {
  const { apply, patch, until, gel } = tenant;
  const onDsn = { dsnSecretRef: { name: "pg", key: "uri" }, tenantId: "first" };
  const moved = { postgres: { dsnSecretRef: null, tenantId: null, managed } };
  const postgres = new TestPostgres();
  afterAll(() => postgres.destroy());
  const running = once(async () => {
    await apply(secret("pg", { uri: await postgres.createForGel() }));
    await serve(tenant, { postgres: onDsn });
  });

  test("says that Postgres lacks an extension, or that its role may not create it", async () => {
    await running();
    await apply([
      configMap("vectors", history("create extension pgvector;")),
      branch("vectors", { migrations: { configMaps: ["vectors"] } }),
    ]);
    const isInstalled = await postgres.sql("select name from pg_available_extensions where name = 'vector'");
    const message = isInstalled ? "may not create the extension vector" : "Postgres needs its extension vector >=";
    await until.branch("vectors", "MigrationFailed", { message });
  });

  test("moves, and keeps its Cluster once the old storage is let go", async () => {
    await running();
    await patch("instance", "app", { spec: moved });
    const { move } = (await until.instance("app", "Ready", phase("Switched"))).status;
    expect(move.oldStorage).toBe("tenant first");
    await postgres.stop();
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);

    // The way back leads nowhere now, and is taken back.
    await patch("instance", "app", {
      spec: { postgres: { ...onDsn, managed: null }, upgrade: { acceptDataLoss: move.id } },
    });
    await eventually(async () => expect((await tenant.get("instance", "app")).status.move.phase).toBe("WentBack"), {
      timeout: 180_000,
    });
    await patch("instance", "app", { spec: { ...moved, upgrade: null } });
    await until.instance("app", "Ready", phase("Switched"));
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);

    await patch("instance", "app", { spec: { upgrade: { deleteOldStorage: move.id } } });
    await until.instance("app", "Ready", phase(undefined));
    await expect(patch("instance", "app", { spec: { postgres: null } })).rejects.toThrow("has the only copy");
  });
});
