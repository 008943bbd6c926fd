import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { LABELS, REQUESTS } from "../../crds/constants/labels.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { canBackUp, KEYS } from "../backup/bucket.ts";
import { ADD_NOTES, NOTES, useBackupFixture } from "../backup/fixture.ts";
import { PULLED, tagAsPulled } from "../cluster/images/store.ts";
import { eventually, gelImage, operatorImage } from "../support/cluster.ts";
import { GelAccess } from "../support/gel.ts";
import { TestPostgres } from "../support/postgres.ts";
import { backup, branch, configMap, instance, secret } from "../support/resources.ts";
import { installReleased, releasedGelctl, upgradeTo } from "./released.ts";

const fixture = await useBackupFixture();
const { apply, get, list, patch, bucket, until, untilBackup, reconcile } = fixture;
const gelctl = (...args) => releasedGelctl(fixture.name, ...args);

/** Each Branch with its Instance. */
const BRANCHES = { production: "app", preview: "app", shop: "outside" };
const INSTANCES = ["app", "outside"];
const ROWS = ["a", "b", "c"];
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

async function reconcileAll() {
  for (const name of INSTANCES) await reconcile("instance", name);
  for (const name of Object.keys(BRANCHES)) await reconcile("branch", name);
}

describe.runIf(canBackUp)("an upgrade of the operator from the last release", { timeout: 1_200_000 }, () => {
  const postgres = new TestPostgres();
  const tag = `7-${fixture.name}`;
  const floating = `${PULLED}:${tag}`;
  let before, retiring, backups, digest;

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
      instance("app", { backups: { destination: bucket.destination() }, auth: { roles: [{ name: "reader" }] } }),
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

  beforeAll(async () => {
    await installReleased();
    await makeInstances();
    // Both overlaps last through the upgrade.
    retiring = await fixture.gel.credentials("production-connection");
    await gelctl("branch", "credentials", "production", "--rotate");
    await reconcile("instance", "app", REQUESTS.rotateCa);
    await makeBackups();
    await reconcileAll();
    await eventually(async () => expect(await list("jobs")).toEqual([]));
    before = { pods: await pods(), secrets: await secrets() };
    expect(before.pods.map(({ name }) => name)).toEqual(["app-gel-0", "outside-gel-0"]);
    expect((await get("instance", "app")).status.dataId).toBeUndefined();

    await upgradeTo(operatorImage);
  });

  afterAll(async () => {
    await upgradeTo(operatorImage);
    await postgres.destroy();
  });

  test("gives each Instance the identity of its data, unasked", async () => {
    const where = ({ status }) => status.dataId !== undefined;
    const found = await Promise.all(INSTANCES.map((name) => until.instance(name, "Ready", { where })));
    expect(found.flatMap(({ status }) => status.warnings ?? []).join()).not.toMatch(/Postgres|not pinned/);
    expect(new Set(found.map(({ status }) => status.dataId)).size).toBe(2);
  });

  test("restarts no server and changes no Secret, also after a reconcile and a minute later", async () => {
    const now = async () => ({ pods: await pods(), secrets: await secrets() });
    await reconcileAll();
    expect(await now()).toEqual(before);
    // The wait is the input here: it outlasts the longest delay of a retry.
    await sleep(65_000);
    await reconcileAll();
    expect(await now()).toEqual(before);
  });

  test("pins a floating tag to the image that its pod runs", async () => {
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
