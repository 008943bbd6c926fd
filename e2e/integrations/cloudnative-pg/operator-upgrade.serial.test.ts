import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { DEFAULT_POSTGRES_IMAGE } from "../../../crds/constants/defaults.ts";
import { canBackUp } from "../../backup/bucket.ts";
import { keysIn, writeRow } from "../../soak/rows.ts";
import { eventually, operatorImage } from "../../support/cluster.ts";
import { RowWriter } from "../../support/failover/writer.ts";
import { GelAccess } from "../../support/gel.ts";
import { branch, instance } from "../../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../../support/rows.ts";
import { installReleased, upgradeTo } from "../released.ts";
import { CLUSTERS, useManagedFixture } from "./fixture.ts";

const fixture = await useManagedFixture();
const { name, apply, get, list, remove, gel, until, bucket } = fixture;
const resources = { requests: { memory: "256Mi" } };
const uidsOf = async (selector) => (await list("pods", selector)).map(({ metadata }) => metadata.uid);
const [GEL, POSTGRES] = ["statefulset.kubernetes.io/pod-name", "cnpg.io/podRole=instance"];

describe.runIf(canBackUp)("a managed Postgres from the last release", { timeout: 1_500_000 }, () => {
  let time, before, writer, upgradedAt;

  beforeAll(async () => {
    bucket.fault("lenient");
    await installReleased();
    await fixture.startManaged({
      branchTemplates: 0,
      // That release knows no `never`.
      backups: { destination: bucket.destination(), schedule: "@yearly", verify: false },
      postgres: { managed: { resources, imageName: DEFAULT_POSTGRES_IMAGE } },
    });
    await apply(SHOP);
    await until.branch("shop");
    await until.instance("app", "Ready", {
      where: ({ status }) => status.recoverable && status.postgres.standbys?.length === 2,
    });
    await fillShop(gel);
    time = new Date().toISOString();
    await gel.admin("shop", (session) => writeRow(session, "zero"));
    writer = await RowWriter.onGel(name, "shop-connection");
    before = { gel: await uidsOf(GEL), postgres: await uidsOf(POSTGRES), cluster: await get(CLUSTERS, "app-pg") };
    upgradedAt = Date.now();
    await upgradeTo(operatorImage);
  });

  afterAll(() => upgradeTo(operatorImage));

  test("gets its new pods by one switchover, which loses no row and restarts no Gel server", async () => {
    const isReplaced = async () => {
      const { status } = await get(CLUSTERS, "app-pg");
      return (
        (await uidsOf(POSTGRES)).every((uid) => !before.postgres.includes(uid)) && status.readyInstances === 3 && status
      );
    };
    const { timelineID } = await eventually(isReplaced, { timeout: 600_000 });
    await writer.writesAfter(Date.now());
    const rows = await writer.rows();
    await remove("pod", writer.name);
    expect(timelineID).toBe(before.cluster.status.timelineID + 1);
    expect(rows.at(-1).time).toBeGreaterThan(upgradedAt);
    const kept = new Set(await gel.admin("shop", (session) => keysIn(session, writer.name)));
    expect(rows.filter(({ key }) => !kept.has(key))).toEqual([]);
    expect(await uidsOf(GEL)).toEqual(before.gel);
  });

  test("keeps its window, and recovers a branch and an Instance from what that release archived", async () => {
    await until.instance("app", "Ready", {
      where: ({ status }) => status.recoverable?.from < time && status.recoverable.until > time,
    });
    await apply(branch("earlier", { from: { branch: "shop", time } }));
    await until.branch("earlier");
    expect(await gel.admin("earlier", (session) => keysIn(session, ""))).toEqual(TWO_ROWS);

    await apply(
      instance("twin", { postgres: { managed: { instances: 1, resources } }, from: { instance: "app", time } }),
    );
    await until.instance("twin", "Ready", { timeout: 600_000 });
    expect(await rowsInShop(new GelAccess(name, "twin"))).toEqual(TWO_ROWS);
  });
});
