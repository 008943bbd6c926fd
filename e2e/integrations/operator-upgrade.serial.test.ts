import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { LABELS, REQUESTS } from "../../crds/constants/labels.ts";
import { listBranches } from "../../lib/gel/branches.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { canBackUp, KEYS } from "../backup/bucket.ts";
import { ADD_NOTES, NOTES, useBackupFixture } from "../backup/fixture.ts";
import { PULLED, tagAsPulled } from "../cluster/images/store.ts";
import { eventually, gelImage, operatorImage, release } from "../support/cluster.ts";
import { GelAccess } from "../support/gel.ts";
import { TestPostgres } from "../support/postgres.ts";
import { backup, branch, configMap, instance, secret, snapshot } from "../support/resources.ts";
import { installReleased, releasedGelctl, upgradeTo } from "./released.ts";

const fixture = await useBackupFixture();
const { apply, get, list, patch, bucket, until, untilBackup, reconcile } = fixture;
const gelctl = (...args) => releasedGelctl(fixture.name, ...args);

/** Each Branch with its Instance. */
const BRANCHES = { production: "app", preview: "app", restored: "app", shop: "outside" };
/** Their resets have not acted when the operator is upgraded. */
const HELD = { pending: "BackupNotReady", refused: "Protected" };
const INSTANCES = ["app", "outside"];
const ROWS = ["a", "b", "c"];
const MASK = { rules: { "default::Note.text": "hash", "default::Note.tags": "hash" } };
const migrations = { configMaps: ["notes"] };

async function notesWith(credentials, instanceName) {
  using session = await new GelAccess(fixture.name, instanceName).open(credentials);
  return await session.query(verbatim("select _ := Note.text order by _"));
}

const notesIn = async (name, instanceName = BRANCHES[name]) =>
  notesWith(await fixture.gel.credentials(`${name}-connection`), instanceName);

const pods = async () =>
  (await list("pods", `${LABELS.instance},statefulset.kubernetes.io/pod-name`)).map(({ metadata, status }) => ({
    name: metadata.name,
    uid: metadata.uid,
    deleted: metadata.deletionTimestamp,
    containers: status.containerStatuses.map(({ containerID, restartCount }) => ({ containerID, restartCount })),
  }));

const secrets = async () =>
  (await list("secrets")).map(({ metadata: { name, uid, resourceVersion }, data }) => ({
    name,
    uid,
    resourceVersion,
    data,
  }));

/** Spares come and go, and hold nothing of anyone's. */
async function branchesInGel() {
  const ofServer = (name) => new GelAccess(fixture.name, name).admin("_operator", listBranches);
  const all = (await Promise.all(INSTANCES.map(ofServer))).flat();
  return all.filter(({ name }) => !/^_operator_(spare|scratch)_/.test(name)).sort((a, b) => a.id.localeCompare(b.id));
}

async function reconcileAll() {
  for (const name of INSTANCES) await reconcile("instance", name);
  for (const name of Object.keys(BRANCHES)) await reconcile("branch", name);
  await reconcile("snapshot", "masked");
}

describe.runIf(canBackUp)("an upgrade of the operator from the last release", { timeout: 1_200_000 }, () => {
  const postgres = new TestPostgres();
  const tag = `7-${fixture.name}`;
  const floating = `${PULLED}:${tag}`;
  let before, retiring, backups, digest, maskedNotes;

  async function makeInstances() {
    await postgres.create();
    await postgres.sql("create role gel login createdb createrole password 'password'");
    await postgres.sql("create database gel owner gel");
    digest = await tagAsPulled(gelImage, PULLED, tag);
    const pvc = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
    await apply([
      secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }),
      secret("pg", { uri: postgres.dsn("gel", "password") }),
      { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name: "dumps" }, spec: pvc },
      configMap("notes", NOTES.slice(0, 1)),
      instance("app", {
        backups: { destination: bucket.destination() },
        auth: { roles: [{ name: "reader", ...(release.shared && { branches: ["main"] }) }] },
      }),
      instance("outside", {
        image: floating,
        postgres: { dsnSecretRef: { name: "pg", key: "uri" } },
        backups: { destination: { volumeClaimName: "dumps" } },
      }),
      branch("production", { name: "main", protected: true, migrations }),
      branch("shop", { instance: "outside", migrations }),
    ]);
    await Promise.all([until.branch("production"), until.branch("shop")]);
    await fixture.gel.run("main", ADD_NOTES);
    await new GelAccess(fixture.name, "outside").run("shop", ADD_NOTES);
    await apply(branch("preview", { from: { branch: "production", data: true }, ttl: "72h" }));
    await until.branch("preview");
  }

  async function makeBackups() {
    await apply([backup("verified", { branch: "production", verify: true }), backup("shop", { branch: "shop" })]);
    await patch("instance", "app", { spec: { backups: { schedule: "* * * * *" } } });
    await eventually(async () => (await list("backups")).length > 2, { timeout: 180_000, what: "a scheduled backup" });
    await patch("instance", "app", { spec: { backups: { schedule: "@yearly" } } });
    await until.instance("app");
    backups = await Promise.all((await list("backups")).map(({ metadata }) => untilBackup(metadata.name)));
  }

  async function makeSnapshots() {
    await apply([
      snapshot("masked", { branch: "production", mask: MASK }),
      branch("masked-before", { from: { snapshot: "masked" }, ttl: "72h" }),
    ]);
    await until.branch("masked-before");
    maskedNotes = await notesIn("masked-before", "app");
    // The CRDs of a shared cluster are this checkout's, which refuse it.
    if (release.shared) return;
    await apply(snapshot("plain", { branch: "production", to: { instance: "outside" } }));
    await until.snapshot("plain");
  }

  async function makeResets() {
    const copy = { from: { branch: "production", data: true } };
    await apply([branch("restored"), branch("pending", copy), branch("refused", { ...copy, protected: true })]);
    for (const name of ["restored", ...Object.keys(HELD)]) await until.branch(name);
    await patch("branch", "restored", { spec: { reset: { token: "done", from: { backup: "verified" } } } });
    await until.branch("restored", "Ready", { where: ({ status }) => status.resetToken === "done" });
    await patch("branch", "pending", { spec: { reset: { token: "pending", from: { backup: "later" } } } });
    await patch("branch", "refused", { spec: { reset: { token: "refused", from: { empty: true } } } });
    for (const [name, reason] of Object.entries(HELD))
      await eventually(async () => (await get("branch", name)).status.conditions[0].reason === reason, {
        timeout: 120_000,
      });
  }

  beforeAll(async () => {
    bucket.fault("lenient");
    await installReleased();
    await makeInstances();
    // Both overlaps last through the upgrade.
    retiring = await fixture.gel.credentials("production-connection");
    await gelctl("branch", "credentials", "production", "--rotate");
    await reconcile("instance", "app", REQUESTS.rotateCa);
    await makeBackups();
    await makeSnapshots();
    await makeResets();
    await reconcileAll();
    await eventually(async () => expect(await list("jobs")).toEqual([]));
    before = { pods: await pods(), secrets: await secrets(), branches: await branchesInGel() };
    expect(before.pods.map(({ name }) => name)).toEqual(["app-gel-0", "outside-gel-0"]);

    await upgradeTo(operatorImage);
  });

  afterAll(async () => {
    await upgradeTo(operatorImage);
    await postgres.destroy();
  });

  test("restarts no server, changes no Secret, and drops or rebuilds no branch, also a minute later", async () => {
    const now = async () => ({ pods: await pods(), secrets: await secrets(), branches: await branchesInGel() });
    await reconcileAll();
    expect(await now()).toEqual(before);
    // The wait is the input here: it outlasts the longest delay of a retry.
    await sleep(65_000);
    await reconcileAll();
    expect(await now()).toEqual(before);
  });

  test("lets no reset act that was pending or refused before it, and none that was done act again", async () => {
    await apply(backup("later", { branch: "preview" }));
    await untilBackup("later");
    await patch("branch", "refused", { spec: { protected: false } });
    for (const name of Object.keys(HELD)) {
      await until.branch(name, "RequestFailed");
      await patch("branch", name, { spec: { reset: null } });
      await until.branch(name);
      expect(await notesIn(name, "app")).toEqual(ROWS);
    }
    expect(await branchesInGel()).toEqual(before.branches);
  });

  test("keeps a masked Snapshot serving, with the same values after a refresh", async () => {
    await apply(branch("masked-after", { from: { snapshot: "masked" }, ttl: "72h" }));
    await until.branch("masked-after");
    expect(maskedNotes).not.toEqual(ROWS);
    expect(await notesIn("masked-after", "app")).toEqual(maskedNotes);
    await gelctl("snapshot", "refresh", "masked");
    await gelctl("branch", "reset", "masked-after", "--yes");
    expect(await notesIn("masked-after", "app")).toEqual(maskedNotes);
  });

  test.skipIf(release.shared)("serves an unmasked Snapshot again only when it says that it is one", async () => {
    await until.snapshot("plain", "MaskIncomplete", { message: "unmasked: true" });
    await apply(branch("unmasked", { instance: "outside", from: { snapshot: "plain" }, ttl: "72h" }));
    await until.branch("unmasked", "SourceNotReady");
    await patch("snapshot", "plain", { spec: { unmasked: true } });
    await until.branch("unmasked");
    expect(await notesIn("unmasked", "outside")).toEqual(ROWS);
  });

  test("keeps a floating tag pinned to the image that its pod runs", async () => {
    const { spec } = await get("statefulset", "outside-gel");
    expect(spec.template.spec.containers[0].image).toBe(`${floating}@${digest}`);
  });

  test("keeps every row, for the new credentials and for those that are being retired", async () => {
    for (const name of Object.keys(BRANCHES)) expect(await notesIn(name)).toEqual(ROWS);
    expect(retiring.user).not.toBe((await fixture.gel.credentials("production-connection")).user);
    expect(await notesWith(retiring, "app")).toEqual(ROWS);
  });

  test("keeps every backup, and each restores", async () => {
    expect(backups.length).toBeGreaterThanOrEqual(3);
    for (const [index, { metadata, status }] of backups.entries()) {
      expect((await untilBackup(metadata.name)).status.sha256).toBe(status.sha256);
      await apply(branch(`restored-${index}`, { instance: status.instance, from: { backup: metadata.name } }));
      await until.revision(`restored-${index}`, NOTES.slice(0, 1));
      expect(await notesIn(`restored-${index}`, status.instance)).toEqual(ROWS);
    }
  });

  test("leaves the old gelctl working", async () => {
    const texts = async (name) =>
      JSON.parse(await gelctl("query", "-b", name, "-o", "json", "select _ := Note.text order by _"));
    expect(await gelctl("instance", "list")).toMatch(/app .*Ready[^]*outside .*Ready/);
    expect(await gelctl("instance", "status", "app")).toContain("7.1");
    expect(await gelctl("branch", "status", "production")).toContain(NOTES[0].id.slice(0, 7));
    expect(await texts("production")).toEqual(ROWS);

    await gelctl("branch", "create", "by-old-cli", "--from=production", "--copy-data");
    expect(await texts("by-old-cli")).toEqual(ROWS);
    await gelctl("backup", "create", "by-old-cli", "--branch=by-old-cli");
    await gelctl("query", "-b", "by-old-cli", "delete Note");
    await gelctl("backup", "restore", "by-old-cli", "--yes");
    expect(await texts("by-old-cli")).toEqual(ROWS);
    await gelctl("branch", "drop", "by-old-cli", "--yes");

    await gelctl("branch", "credentials", "production", "--retire", "--yes");
    await expect(notesWith(retiring, "app")).rejects.toThrow(/authentication/);
    expect(await pods()).toEqual(before.pods);
  });

  test("brings a deleted pod back with its rows and the same identity", async () => {
    const ids = async () => (await list("instances")).map(({ status }) => status.dataId);
    const known = await ids();
    await fixture.kubectl(["delete", "pod", ...before.pods.map(({ name }) => name)]);
    await reconcileAll();
    for (const name of Object.keys(BRANCHES)) expect(await notesIn(name)).toEqual(ROWS);
    expect((await pods()).filter(({ uid }) => before.pods.every((pod) => pod.uid !== uid))).toHaveLength(2);
    expect(await ids()).toEqual(known);
  });
});
