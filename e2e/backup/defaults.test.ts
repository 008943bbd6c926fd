import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { eventually } from "../support/cluster.ts";
import { once } from "../support/once.ts";
import { scrapeOperator } from "../support/operator.ts";
import { backup, instance, secret } from "../support/resources.ts";
import { restoreObject } from "../support/velero.ts";
import { canBackUp, KEYS } from "./bucket.ts";
import { useBackupFixture } from "./fixture.ts";

const fixture = await useBackupFixture();
const { apply, bucket, gel, until, untilBackup } = fixture;
const ofMain = (name, spec = {}) => backup(name, { instance: "app", name: "main", verify: false, ...spec });
const scheduled = () => fixture.list("backup", "gel-operator.dev/occasion=schedule");
const dumps = async () => (await bucket.paths()).filter((path) => path.endsWith(".dump")).sort();
const patiently = (check) => eventually(check, { timeout: 300_000 });
const factsOf = ({ status }) => ({ ...status, conditions: undefined, observedGeneration: undefined });

/** As if the operator had been down since that day. Gives the Backup that makes up for it. */
async function catchUpSince(day) {
  const before = (await scheduled()).map(({ metadata }) => metadata.name);
  const entry = "Entry filter .key = 'backups-served-until'";
  await eventually(async () => expect(await gel.query("_operator", `select count(${entry})`)).toEqual([1]));
  await gel.run("_operator", `update ${entry} set { value := '"${day}T12:00:00Z"' }`);
  await fixture.reconcile("instance", "app");
  const made = await patiently(
    async () => (await scheduled()).find((one) => !before.includes(one.metadata.name)) ?? false,
  );
  return untilBackup(made.metadata.name);
}

/** Removes the object as a lost cluster does, whatever its deletion policy. */
async function lose({ metadata: { name } }) {
  await fixture.patch("backup", name, { spec: { deletionPolicy: "Retain" } });
  await fixture.remove("backup", name);
}

/** Release 0.1 noted nothing on the object, and no uid in the manifest. */
async function asReleased(saved) {
  const file = `${saved.status.path}.manifest.json`;
  await bucket.put(file, Buffer.from(JSON.stringify({ ...JSON.parse(await bucket.get(file)), backupUid: undefined })));
  return { ...saved, metadata: { ...saved.metadata, annotations: undefined } };
}

describe.runIf(canBackUp)("with only a destination", () => {
  beforeAll(async () => {
    const backups = { destination: bucket.destination(), keep: 1 };
    await apply([
      secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }),
      instance("app", { branchTemplates: 0, storage: { size: "64Mi" }, backups }),
    ]);
    await until.instance("app");
    await gel.run("main", "create type T; insert T; insert T");
  });

  const cramped = once(() => catchUpSince("2019-06-01"));

  test("a branch is backed up at night, and a verification without disk space is a warning", async () => {
    const { metadata, status } = await cramped();
    expect(metadata.name).toMatch(/^app-main-20190602-0[1-4]/);
    expect(status.verification).toMatchObject({ result: "Skipped", error: expect.stringContaining("This needs") });
    expect(status.warnings).toEqual([expect.stringContaining("not verified")]);
    await until.instance("app", "Ready", { where: ({ status }) => /not verified/.test(status.warnings) });
    const series = `backup_unverified{namespace="${fixture.name}",gel_instance="app",branch="main"} 1`;
    expect(await scrapeOperator()).toContain(series);
  });

  const pruned = once(async () => {
    await cramped();
    const second = await catchUpSince("2020-06-01");
    await patiently(async () => expect(await scheduled()).toHaveLength(1));
    return second;
  });

  test("pruning goes on without verifications", async () => {
    const { status } = await pruned();
    expect(await dumps()).toEqual([status.path]);
  });

  const nightly = once(async () => {
    const { name } = (await pruned()).metadata;
    await fixture.patch("instance", "app", { spec: { storage: { size: "10Gi" } } });
    await eventually(async () => (await fixture.get("pvc", "app-gel")).status.capacity.storage === "10Gi");
    await fixture.patch("backup", name, { metadata: { annotations: { "gel-operator.dev/reconcile": "again" } } });
    return untilBackup(name, "Ready", { message: "and verified" });
  });

  test("the backup is verified once there is space, and the warnings end", async () => {
    const { status } = await nightly();
    expect(status).toMatchObject({ rows: 2, verification: { result: "Passed" } });
    expect(status.warnings).toBeUndefined();
    await until.instance("app", "Ready", { where: ({ status }) => status.warnings === undefined });
  });

  const emptied = once(async () => {
    await nightly();
    await apply([ofMain("manual", { deletionPolicy: "Delete" }), ofMain("plain")]);
    const saved = { manual: await untilBackup("manual"), plain: await untilBackup("plain") };
    await gel.run("main", "delete T");
    return saved;
  });

  test("a Backup that comes back without its status is the same dump, with the same verdict", async () => {
    const { manual } = await emptied();
    const before = await dumps();
    for (const { metadata } of [manual, await nightly()]) {
      const saved = await fixture.get("backup", metadata.name);
      await lose(saved);
      await restoreObject(saved);
      expect(factsOf(await untilBackup(metadata.name))).toEqual(factsOf(saved));
    }
    expect(await dumps()).toEqual(before);
  });

  test("one that was saved by the last release is the same dump, or stalls", async () => {
    const { plain } = await emptied();
    const before = await dumps();
    const saved = await asReleased(await nightly());
    await lose(saved);
    await restoreObject(saved);
    const { status } = await untilBackup(saved.metadata.name);
    expect(status).toMatchObject({ path: saved.status.path, rows: 2, verification: { result: "Passed" } });

    await lose(plain);
    await restoreObject(await asReleased(plain));
    await untilBackup("plain", "NameConflict", { message: `--path ${plain.status.path}` });
    await lose(plain);
    await restoreObject(await asReleased(plain), { labels: { "velero.io/restore-name": "monday" } });
    expect(factsOf(await untilBackup("plain"))).toEqual(factsOf(plain));
    expect(await dumps()).toEqual(before);
  });

  test("one that comes back deletes its own files if it said so, and stalls once they are gone", async () => {
    const saved = await fixture.get("backup", (await emptied()).manual.metadata.name);
    await lose(saved);
    await restoreObject(saved);
    await fixture.remove("backup", "manual");
    const left = await dumps();
    expect(left).not.toContain(saved.status.path);

    await restoreObject(saved);
    await untilBackup("manual", "BackupLost", { message: saved.status.path });
    await fixture.remove("backup", "manual");
    expect(await dumps()).toEqual(left);
  });

  test("a name can be used again on purpose, and a manifest copied under another name is a new Backup", async () => {
    await emptied();
    await apply(ofMain("again"));
    const first = await untilBackup("again");
    await fixture.remove("backup", "again");
    await apply(ofMain("again"));
    await restoreObject(first, { name: "copied" });
    const paths = [first, await untilBackup("again"), await untilBackup("copied")].map(({ status }) => status.path);
    expect(new Set(paths).size).toBe(3);
  });
});
