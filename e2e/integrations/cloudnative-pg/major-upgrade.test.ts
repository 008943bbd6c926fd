import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { canBackUp, KEYS } from "../../backup/bucket.ts";
import { startAsGel6 } from "../../backup/gel-6.ts";
import { GelAccess } from "../../support/gel.ts";
import { once } from "../../support/once.ts";
import { branch, instance, secret } from "../../support/resources.ts";
import { useManagedFixture } from "./fixture.ts";

const [managed, embedded] = [await useManagedFixture(), await useManagedFixture()];
const postgres = { managed: { instances: 1 } };
const PATIENCE = { timeout: 900_000 };
const notesIn = (gel) => gel.query("main", "select count(Note)");

/** Leaves one note from before the switch, and one from after. */
async function upgrade(fixture, spec) {
  const { gel, until, patch } = fixture;
  await startAsGel6(fixture, spec);
  await until.instance("app", "Ready", PATIENCE);
  await gel.run("main", "create type Note; insert Note");
  const before = new Date().toISOString();
  await patch("instance", "app", { spec: { version: "7.1" } });
  const where = ({ status }) => status.upgrade?.phase === "Switched";
  const { status } = await until.instance("app", "Ready", { ...PATIENCE, where });
  await gel.run("main", "insert Note");
  return { before, tenant: status.upgrade.newStorage };
}

describe.runIf(canBackUp)("a major upgrade on a managed Postgres", { timeout: 1_800_000 }, () => {
  const { gel, until, apply, bucket } = managed;
  const upgraded = once(async () => {
    await apply(secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }));
    return upgrade(managed, { postgres, backups: { destination: bucket.destination() } });
  });
  const archived = () => until.instance("app", "Ready", { where: ({ status }) => status.recoverable !== undefined });

  test("moves the rows to a new tenant of the same Cluster", async () => {
    const { tenant } = await upgraded();
    expect((await managed.get("pod", "app-gel-0")).spec.containers[0].args).toContain(`--tenant-id=${tenant}`);
    expect(await notesIn(gel)).toEqual([2]);
    expect(await managed.list("clusters.postgresql.cnpg.io")).toHaveLength(1);
  });

  test("is where the recovery of a branch ends", async () => {
    const { before } = await upgraded();
    await archived();
    await apply(branch("earlier", { from: { branch: "main", time: before } }));
    await until.branch("earlier", "RecoveryFailed", { message: "before the major upgrade" });
  });

  test("leaves an archive from which another Instance gets the tenant that served", async () => {
    await upgraded();
    await archived();
    await apply(instance("twin", { postgres, branchTemplates: 0, from: { instance: "app" } }));
    await until.instance("twin", "Ready", PATIENCE);
    expect(await notesIn(new GelAccess(managed.name, "twin"))).toEqual([2]);
  });
});

test.runIf(canBackUp)("an Instance that has had a major upgrade can move", { timeout: 1_800_000 }, async () => {
  await upgrade(embedded, {});
  await embedded.patch("instance", "app", { spec: { storage: null, postgres } });
  const where = ({ status }) => status.move?.phase === "Switched";
  expect((await embedded.until.instance("app", "Ready", { ...PATIENCE, where })).status.upgrade).toBeUndefined();
  expect(await notesIn(embedded.gel)).toEqual([2]);
});
