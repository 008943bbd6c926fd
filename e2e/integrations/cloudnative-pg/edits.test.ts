import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { canBackUp, KEYS } from "../../backup/bucket.ts";
import { writeRow } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { once } from "../../support/once.ts";
import { instance, secret } from "../../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../../support/rows.ts";
import { CLUSTERS, useManagedFixture } from "./fixture.ts";

const { apply, get, list, patch, remove, gel, gelctl, until, bucket, sql } = await useManagedFixture();
const TYPO = "postgresql:17-typo";
const managed = { instances: 1 };
const setImage = (imageName) => patch("instance", "app", { spec: { postgres: { managed: { imageName } } } });

const corrected = once(async () => {
  const postgres = { managed: { ...managed, imageName: TYPO } };
  await apply([instance("app", { branchTemplates: 0, postgres, networkPolicy: { from: [] } }), ...SHOP]);
  await until.instance("app", "ImageUnavailable");
  await setImage(null);
  await until.branch("shop");
  await fillShop(gel);
});

const archived = once(async () => {
  await corrected();
  await apply(secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }));
  await patch("instance", "app", { spec: { backups: { destination: bucket.destination() } } });
  await until.instance("app", "Ready", { where: ({ status }) => status.recoverable !== undefined });
});

describe.runIf(canBackUp)("a managed Postgres", { timeout: 1_200_000 }, () => {
  test("starts once a mistyped first image is corrected, with TLS and a network policy", async () => {
    await corrected();
    const remote = "select count(*) from pg_stat_activity join pg_stat_ssl using (pid) where client_addr is not null";
    expect(await sql("app-pg-1", `${remote} and not ssl`)).toBe("0");
    expect(await sql("app-pg-1", remote)).not.toBe("0");
    const { podSelector, ingress } = (await get("networkpolicy", "app-pg")).spec;
    expect(podSelector.matchLabels).toEqual({ "cnpg.io/cluster": "app-pg" });
    expect(ingress.map(({ ports }) => ports[0].port)).toEqual([5432, 8000]);
  });

  test("comes back when a mistyped image is reverted", async () => {
    await corrected();
    await setImage(TYPO);
    await until.instance("app", "ImageUnavailable", { message: `app-pg-1 cannot pull the image ${TYPO}` });
    await setImage(null);
    await eventually(async () => expect(await rowsInShop(gel)).toEqual(expect.arrayContaining(TWO_ROWS)), {
      timeout: 240_000,
    });
  });

  test("gets a window when a bucket is added later, and a branch can be reset into it", async () => {
    await archived();
    const time = new Date().toISOString();
    await gel.admin("shop", (session) => writeRow(session, "the accident"));
    const reset = gelctl(["branch", "reset", "shop", `--at=${time}`, "--confirm=shop"]);
    await eventually(async () => (await list(CLUSTERS)).length === 2, { timeout: 300_000 });
    const temporary = (await list(CLUSTERS)).at(-1).metadata.name;
    const { podSelector } = (await get("networkpolicy", `${temporary}-pg`)).spec;
    expect(podSelector.matchLabels).toEqual({ "cnpg.io/cluster": temporary });
    await reset;
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  });

  test("that is lost still says where its archive is", async () => {
    await archived();
    const { archivePath } = (await get("instance", "app")).status.postgres;
    await remove(CLUSTERS, "app-pg");
    await until.instance("app", "DataLost", { where: ({ status }) => status.postgres?.primary === undefined });
    expect((await get("instance", "app")).status.postgres).toEqual({ archivePath });
  });
});
