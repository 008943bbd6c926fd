import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { describe, expect, test } from "vitest";
import { canBackUp, KEYS } from "../../backup/bucket.ts";
import { manifest } from "../../manual/manifests.ts";
import { ENTRY_TYPE, writeRow } from "../../soak/rows.ts";
import { useFixture } from "../../support/fixture.ts";
import { once } from "../../support/once.ts";
import { configMap, history, secret } from "../../support/resources.ts";
import { useManagedFixture } from "./fixture.ts";

const [shop, fresh] = [await useManagedFixture(), await useFixture()];
const { bucket } = shop;
const migrations = history(ENTRY_TYPE);
const needs = () => [
  secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }),
  configMap("app-migrations", migrations),
];

/** One node has no room for production's requests. */
function fitted({ spec, ...object }) {
  const resources = { requests: { memory: "256Mi" } };
  const managed = { ...spec.postgres.managed, resources };
  return { ...object, spec: { ...spec, resources: undefined, postgres: { ...spec.postgres, managed } } };
}

const startProduction = once(async () => {
  const [app, production] = manifest("docs/production.md: Production checklist", { bucket });
  await shop.apply([...needs(), fitted(app), production]);
  await shop.until.revision("production", migrations);
  return shop.until.instance("app", "Ready", { where: ({ status }) => status.recoverable !== undefined });
});

describe.runIf(canBackUp)("the manual's manifest", { timeout: 1_200_000 }, () => {
  test("for production becomes Ready, with two standbys", async () => {
    await startProduction();
    await shop.until.instance("app", "Ready", { where: ({ status }) => status.postgres.standbys?.length === 2 });
  });

  test("for a recovery becomes Ready, with production's history", async () => {
    const { spec, status } = await startProduction();
    const time = new Date().toISOString();
    await shop.gel.admin("main", (session) => writeRow(session, "later"));
    await shop.until.instance("app", "Ready", {
      where: (app) => Date.parse(app.status.recoverable?.until) + 1000 > Date.parse(time),
    });

    const [app] = manifest("docs/recovery.md: A whole Instance", { bucket });
    const [archived, own] = [spec, app.spec].map(({ backups }) => `/${backups.destination.s3.prefix ?? ""}`);
    app.spec.from = { archive: { path: posix.relative(own, posix.join(archived, status.postgres.archivePath)) }, time };
    await fresh.apply([...needs(), fitted(app)]);
    await fresh.until.instance("app");
    expect(await fresh.revisionsOf("main")).toEqual(migrations.map(({ id }) => id));
  });
});
