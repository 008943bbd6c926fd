import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { canBackUp } from "../../backup/bucket.ts";
import { ENTRY_TYPE, writeRow } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { once } from "../../support/once.ts";
import { branch, configMap, history, instance } from "../../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../../support/rows.ts";
import { CLUSTERS, useManagedFixture } from "./fixture.ts";

const fixture = await useManagedFixture();
const { apply, get, list, patch, remove, gel, gelctl, until, reconcile, revisionsOf } = fixture;
const postgres = { managed: { instances: 1 } };
const common = { postgres, branchTemplates: 0 };
const backups = () => ({ destination: fixture.bucket.destination() });

const untilNoVolume = () => eventually(async () => expect(await list("pvc")).toEqual([]), { timeout: 240_000 });

const running = once(async () => {
  await fixture.startManaged(common);
  await apply([...SHOP, branch("scratch")]);
  for (const name of ["shop", "scratch"]) await until.branch(name);
  await fillShop(gel);
  await until.instance("app", "Ready", { where: ({ status }) => status.recoverable !== undefined });
});

describe.runIf(canBackUp)("a managed Postgres", { timeout: 1_500_000 }, () => {
  test("grows its volume", async () => {
    await running();
    await patch("instance", "app", { spec: { postgres: { managed: { storage: { size: "11Gi" } } } } });
    await eventually(async () => expect((await get("pvc", "app-pg-1")).spec.resources.requests.storage).toBe("11Gi"));
    await until.instance("app");
  });

  test("that is lost comes back at an earlier time with today's passwords, and without its old approval", async () => {
    await running();
    await gel.run("scratch", "create type Kept; insert Kept");
    const time = new Date().toISOString();
    await gel.admin("shop", (session) => writeRow(session, "zero"));
    const migrations = history(ENTRY_TYPE, "delete Entry;");
    const gates = { backupFirst: false, rehearse: false, approvedRevision: migrations[1].id };
    await patch("branch", "shop", { spec: { migrations: gates } });
    await apply(configMap("shop", migrations));
    await until.revision("shop", migrations);
    await reconcile("branch", "shop", "gel-operator.dev/rotate-credentials");
    await gelctl(["branch", "reset", "scratch", "--yes"]);
    const { password } = await gel.credentials("shop-connection");
    // An archive that ends before the reset's backup would be refused, as the older data.
    const resetAt = Date.now();
    await sleep(1000);
    await gel.run("scratch", "create type Later");
    const where = ({ status }) => Date.parse(status.recoverable?.until) > resetAt;
    const { archivePath: path } = (await until.instance("app", "Ready", { where })).status.postgres;

    await remove("instance", "app");
    await remove(CLUSTERS, "app-pg");
    await untilNoVolume();

    const pin = (toRevision) => patch("branch", "shop", { spec: { migrations: { toRevision } } });
    await pin(migrations[0].id);
    await apply(instance("app", { ...common, backups: backups(), from: { archive: { path }, time } }));
    await until.instance("app");
    await until.revision("shop", migrations.slice(0, 1));
    await pin(null);
    await until.branch("shop", "ApprovalRequired");
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
    expect(await revisionsOf("shop")).toHaveLength(1);
    expect((await gel.credentials("shop-connection")).password).toBe(password);
    (await gel.open(await gel.credentials("shop-connection"))).close();
    await until.branch("scratch");
    expect(await gel.query("scratch", "select count(Kept)")).toEqual([1]);
  });

  test("is deleted with its Instance when that is asked for", async () => {
    await running();
    await patch("branch", "shop", { spec: { protected: false } });
    await gelctl(["instance", "destroy", "app", "--yes", "--delete-data"]);
    await untilNoVolume();
    expect(await list(CLUSTERS)).toEqual([]);
  });
});
