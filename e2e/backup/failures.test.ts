import { execa } from "execa";
import { readdirSync, statSync } from "node:fs";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { eventually } from "../support/cluster.ts";
import { killContainer } from "../support/faults/kill.ts";
import { scrapeOperator } from "../support/operator.ts";
import { backup, branch, secret } from "../support/resources.ts";
import { canBackUp, KEYS } from "./bucket.ts";
import { useBackupFixture } from "./fixture.ts";
import { bindToRole } from "./workload-identity.ts";

const fixture = await useBackupFixture();
const { bucket, gel, until } = fixture;
const ofMain = (name, spec = {}) => backup(name, { instance: "app", name: "main", ...spec });
const retry = (name) =>
  fixture.patch("backup", name, { metadata: { annotations: { "gel-operator.dev/reconcile": crypto.randomUUID() } } });
const midway = () => eventually(async () => (await bucket.openUploads()).length > 0, { timeout: 120_000 });
const jobPod = async () =>
  (await fixture.list("pod", "gel-operator.dev/work")).find(({ status }) => status.phase === "Running");
const runningJobPod = (action) =>
  eventually(
    async () => {
      const pod = await jobPod();
      return pod?.spec.containers[0].name === action && pod;
    },
    { timeout: 120_000 },
  );
const scheduled = async () =>
  (await fixture.list("backup", "gel-operator.dev/occasion=schedule")).map(({ metadata }) => metadata.name);

/** A dump of this size takes a while, so a Backup that is already there serves. */
async function ensureBackup(name) {
  if (!(await fixture.find("backup", name))) await fixture.apply(ofMain(name));
  return fixture.untilBackup(name);
}

/** As if the operator had been down since that day. */
async function servedUntil(day) {
  const entry = "Entry filter .key = 'backups-served-until'";
  const served = async () => (await gel.query("_operator", `select (select ${entry}).value`))[0];
  await eventually(async () => (await served()) !== undefined);
  await gel.run("_operator", `update ${entry} set { value := '"${day}T12:00:00Z"' }`);
  await fixture.reconcile("instance", "app");
  await eventually(async () => !(await served()).includes(day));
}

describe.runIf(canBackUp)("backups", () => {
  beforeAll(async () => {
    await fixture.start();
    await gel.run("main", "create type Blob { create property text: str }");
    // More than the first part of an upload.
    await gel.run(
      "main",
      "for n in range_unpack(range(0, 60)) union (insert Blob { text := str_repeat('x', 1000000) })",
    );
  });

  test("name what is wrong with their destination, and go on once it is fixed", async () => {
    await fixture.apply([
      secret("typed", { ...KEYS, AWS_ACCESS_KEY_ID: "stranger" }),
      ofMain("wrong-key", { destination: bucket.destination({ credentialsSecretRef: { name: "typed" } }) }),
      ofMain("no-ca", { destination: bucket.destination({ caSecretRef: undefined }) }),
      ofMain("no-role", {
        destination: bucket.destination({ credentialsSecretRef: undefined, serviceAccountName: "default" }),
      }),
      ofMain("no-volume", { destination: { volumeClaimName: "absent" } }),
      ofMain("no-branch", { name: "absent" }),
    ]);
    await fixture.untilBackup("wrong-key", "StorageFailed", { message: "Check the access keys" });
    await fixture.untilBackup("no-ca", "StorageFailed", { message: "Give the CA" });
    await fixture.untilBackup("no-role", "StorageFailed", { message: "ServiceAccount that is bound to a role" });
    await fixture.untilBackup("no-volume", "StorageFailed", { message: "no PersistentVolumeClaim absent" });
    await fixture.untilBackup("no-branch", "BranchNotFound");
    await fixture.kubectl(["delete", "backup", "no-ca", "no-role", "no-volume", "no-branch"]);
    expect(await bucket.paths()).toEqual([]);

    await fixture.apply(secret("typed", { ...KEYS, AWS_ACCESS_KEY_ID: `${KEYS.AWS_ACCESS_KEY_ID}\r\n` }));
    expect((await fixture.untilBackup("wrong-key")).status.rows).toBe(60);
  });

  test("leave no object or open upload when the bucket fills, or the Job or the server goes midway", async () => {
    const earlier = await bucket.paths();
    const expectNoTrace = async () => {
      expect(await bucket.paths()).toEqual(earlier);
      expect(await bucket.openUploads()).toEqual([]);
    };
    bucket.fault("full");
    await fixture.apply(ofMain("troubled"));
    await fixture.untilBackup("troubled", "StorageFailed", { message: "The bucket is full" });
    await expectNoTrace();

    bucket.fault("hang");
    await retry("troubled");
    await midway();
    await fixture.kubectl(["delete", "pod", (await jobPod()).metadata.name]);
    await fixture.untilBackup("troubled", "BackupFailed", { message: /told to stop|deleted/ });
    await expectNoTrace();

    await retry("troubled");
    await midway();
    await fixture.kubectl(["delete", "pod", "app-gel-0", "--now"]);
    bucket.fault("none");
    await eventually(async () => {
      const events = await fixture.kubectl(["get", "events", "--field-selector=involvedObject.name=troubled"]);
      expect(await bucket.openUploads()).toEqual([]);
      expect(events).toMatch(/InstanceNotReady|connection to the server was lost/);
    });
    await until.instance("app");
    const { status } = await fixture.untilBackup("troubled");
    expect(status.rows).toBe(60);
    expect((await bucket.paths()).sort()).toEqual([...earlier, status.path, `${status.path}.manifest.json`].sort());
  });

  test("keep their files when they are deleted, unless they are asked not to", async () => {
    const [kept, doomed] = await Promise.all(["wrong-key", "troubled"].map(ensureBackup));
    await fixture.patch("backup", "troubled", { spec: { deletionPolicy: "Delete" } });
    await fixture.untilBackup("troubled");
    await fixture.kubectl(["delete", "backup", "wrong-key", "troubled", "--timeout=2m"]);
    expect(await bucket.paths()).toEqual([kept.status.path, `${kept.status.path}.manifest.json`]);
    expect(doomed.status.path).not.toBe(kept.status.path);
  });

  test("clear away the upload of a Job that was killed outright", async () => {
    bucket.fault("hang");
    await fixture.apply(ofMain("killed", { deletionPolicy: "Delete" }));
    await midway();
    await killContainer(await jobPod());
    await fixture.untilBackup("killed", "BackupFailed", { message: "killed, with exit code 137" });
    bucket.fault("none");
    await retry("killed");
    expect((await fixture.untilBackup("killed")).status.rows).toBe(60);
    expect(await bucket.openUploads()).toEqual([]);
    await fixture.remove("backup", "killed");
  });

  test("that are deleted midway try again to clear up, if that is cut off", async () => {
    bucket.fault("hang");
    await fixture.apply(ofMain("doomed", { deletionPolicy: "Delete" }));
    await midway();
    await killContainer(await jobPod());
    await fixture.untilBackup("doomed", "BackupFailed");
    bucket.fault("stuck");
    await fixture.kubectl(["delete", "backup", "doomed", "--wait=false"]);
    await killContainer(await runningJobPod("remove"));
    await fixture.untilBackup("doomed", "StorageFailed", { message: "set spec.deletionPolicy to Retain" });
    expect(await bucket.openUploads()).toHaveLength(1);

    bucket.fault("none");
    await retry("doomed");
    await fixture.remove("backup", "doomed");
    expect(await bucket.openUploads()).toEqual([]);
  });

  test("are not good until they have passed their verification", async () => {
    bucket.fault("garble");
    await fixture.apply(ofMain("doubted", { verify: true, deletionPolicy: "Delete" }));
    const { status } = await fixture.untilBackup("doubted", "VerificationFailed", { message: "hash" });
    expect(status.verification.result).toBe("Failed");
    expect((await fixture.branchNames()).sort()).toEqual(["_operator", "main"]);
    bucket.fault("none");
    await retry("doubted");
    expect((await fixture.untilBackup("doubted")).status.verification.result).toBe("Passed");
    await fixture.remove("backup", "doubted");
  });

  test("log in through a ServiceAccount that is bound to a role", async () => {
    onTestFinished(await bindToRole(fixture.name, "backups", bucket));
    const destination = bucket.destination({ credentialsSecretRef: undefined, serviceAccountName: "backups" });
    await fixture.apply(ofMain("lent", { destination, deletionPolicy: "Delete" }));
    const { status } = await fixture.untilBackup("lent");
    expect(await bucket.get(status.path)).toHaveLength(status.bytes);
    await fixture.remove("backup", "lent");
    expect(await bucket.paths()).not.toContain(status.path);
  });

  test("skip a scheduled run while the last one has not ended", async () => {
    await fixture.patch("instance", "app", { spec: { backups: { schedule: "0 3 1 1 *" } } });
    expect((await until.instance("app")).status.backedUpBranches).toMatchObject([{ name: "main" }]);
    bucket.fault("hang");
    await servedUntil("2016-06-01");
    await midway();
    await servedUntil("2017-06-01");
    expect(await scheduled()).toEqual(["app-main-20170101-030000"]);
    expect(await fixture.kubectl(["get", "events", "--field-selector=reason=BackupSkipped"])).toContain(
      "has not ended",
    );
    bucket.fault("none");
    await fixture.untilBackup("app-main-20170101-030000");
    await fixture.remove("backup", "app-main-20170101-030000");
  });

  test("are not held up by a verification that is cut off and repeated", async () => {
    const names = ["app-main-20170101-030000", "app-main-20180101-030000"];
    await fixture.patch("instance", "app", { spec: { backups: { schedule: "0 3 1 1 *", verify: true } } });
    bucket.fault("stuck");
    await servedUntil("2016-06-01");
    const verifying = await runningJobPod("restore");
    await servedUntil("2017-06-01");
    expect(await scheduled()).toEqual(names.slice(0, 1));

    await fixture.remove("pod", verifying.metadata.name);
    const { status } = await fixture.untilBackup(names[0], "VerificationCutOff");
    expect(status.verification.result).toBe("Pending");
    await runningJobPod("restore");
    await servedUntil("2017-06-01");
    expect(await scheduled()).toEqual(names);
    bucket.fault("none");
    await fixture.untilBackup(names[1]);
    await fixture.kubectl(["delete", "backup", ...names]);
    await fixture.patch("instance", "app", { spec: { backups: { verify: false } } });
  });

  test("leave nothing on a volume that fills", async () => {
    const spec = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "8Mi" } } };
    await fixture.apply({ apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name: "small" }, spec });
    const volume = await eventually(async () => (await fixture.get("pvc", "small")).spec.volumeName ?? false);
    const directory = (await fixture.get("pv", volume)).spec.local.path;
    await execa("mount", ["--types=tmpfs", "--options=size=8m", "tmpfs", directory]);
    try {
      await fixture.apply(ofMain("cramped", { destination: { volumeClaimName: "small" } }));
      await fixture.untilBackup("cramped", "StorageFailed", { message: "no space left on device. Make room" });
      await fixture.remove("backup", "cramped");
      expect(readdirSync(directory, { recursive: true }).join()).not.toContain(".dump");
    } finally {
      await execa("umount", ["--lazy", directory]);
    }
  });

  test("go to a volume, and come back from it", async () => {
    const spec = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
    await fixture.apply({ apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name: "vault" }, spec });
    await fixture.gelctl(["backup", "create", "local", "--gel-name=main", "--volume=vault"]);
    await fixture.gelctl(["backup", "download", "local", fixture.file("local.dump")]);
    expect(statSync(fixture.file("local.dump")).size).toBe((await fixture.get("backup", "local")).status.bytes);
    await fixture.apply(branch("from-volume", { from: { backup: "local" }, ttl: "1h" }));
    await until.branch("from-volume");
    expect(await gel.query("from-volume", "select sum(len(Blob.text))")).toEqual([60_000_000]);
    await gel.run("main", "delete Blob");
  });

  test.for([
    [{ schedule: "0 25 * * *" }, "cannot be read"],
    [{ schedule: "0 3 31 2 *" }, "never fires"],
  ])("are not scheduled by %j", async ([backups, message]) => {
    await fixture.patch("instance", "app", { spec: { backups } });
    await until.instance("app", "InvalidSchedule", { message });
  });

  test("are made once after any downtime, of every branch but previews, and pruned within a lineage", async () => {
    await fixture.patch("instance", "app", {
      spec: { backups: { schedule: "0 3 1 1 *", timeZone: "Asia/Tokyo", keep: 1 } },
    });
    expect((await until.instance("app")).status.nextBackup).toMatch(/-12-31T18:00:00Z$/);
    await fixture.apply(branch("preview", { ttl: "1h" }));
    await until.branch("preview");
    expect(await scheduled()).toEqual([]);

    await servedUntil("2019-06-01");
    expect(await scheduled()).toEqual(["app-main-20191231-180000"]);
    const pruned = (await fixture.untilBackup("app-main-20191231-180000")).status.path;
    await servedUntil("2020-06-01");
    const real = (await fixture.untilBackup("app-main-20201231-180000")).status.path;
    await eventually(async () => expect(await scheduled()).toEqual(["app-main-20201231-180000"]), { timeout: 120_000 });
    expect((await bucket.paths()).join()).not.toContain(pruned);

    await gel.run("_operator", "drop branch main force");
    await gel.run("_operator", "create empty branch main");
    await servedUntil("2021-06-01");
    await fixture.untilBackup("app-main-20211231-180000");
    await fixture.reconcile("instance", "app");
    expect(await scheduled()).toEqual(["app-main-20201231-180000", "app-main-20211231-180000"]);
    expect(await bucket.paths()).toContain(real);
  });

  test("are made when their time comes, and show in the metrics", async () => {
    await fixture.patch("instance", "app", { spec: { backups: { schedule: "* * * * *" } } });
    const before = await scheduled();
    const name = await eventually(async () => (await scheduled()).find((one) => !before.includes(one)) ?? false, {
      timeout: 120_000,
    });
    await fixture.patch("instance", "app", { spec: { backups: { schedule: "never", timeZone: null } } });
    await fixture.untilBackup(name);

    expect(await scrapeOperator()).toContain(
      `last_good_backup_age_seconds{namespace="${fixture.name}",gel_instance="app",branch="main"}`,
    );
  });
});
