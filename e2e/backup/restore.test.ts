import { createHash } from "node:crypto";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { execa } from "execa";
import { beforeAll, describe, expect, test } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { applyNamespaces } from "../cluster/install.ts";
import { clusterEnv, eventually, release, spawnOnNode } from "../support/cluster.ts";
import { once } from "../support/once.ts";
import { backup, branch, configMap } from "../support/resources.ts";
import { canBackUp, KEYS } from "./bucket.ts";
import { ADD_MAILER, ADD_NOTES, NOTES, useBackupFixture } from "./fixture.ts";

const fixture = await useBackupFixture();
const { bucket, gel, until } = fixture;
const production = (spec = {}) =>
  branch("production", { name: "main", migrations: { configMaps: ["notes"] }, ...spec });
let first;

describe.runIf(canBackUp)("a backup", () => {
  beforeAll(async () => {
    await fixture.start();
    await fixture.apply([configMap("notes", NOTES.slice(0, 1)), production()]);
    await until.branch("production");
    await gel.run("main", ADD_NOTES);
    await gel.run("main", ADD_MAILER);
    const destination = bucket.destination({ kmsKeyId: "key-1" });
    await fixture.apply(backup("first", { branch: "production", verify: true, destination }));
    first = (await fixture.untilBackup("first")).status;
  });

  test("is written with its manifest, verified, and leaves nothing behind", async () => {
    expect(first).toMatchObject({ revision: NOTES[0].id, rows: 9, verification: { result: "Passed" } });
    expect(first.location).toBe(`s3://backups/gel/${first.path}`);

    const dump = await bucket.get(first.path);
    expect(createHash("sha256").update(dump).digest("hex")).toBe(first.sha256);
    expect(dump.includes("hunter2")).toBe(true);
    expect(await bucket.headersOf(first.path)).toMatchObject({
      "x-amz-server-side-encryption": "aws:kms",
      "x-amz-server-side-encryption-aws-kms-key-id": "key-1",
    });
    expect(JSON.parse(String(await bucket.get(`${first.path}.manifest.json`)))).toMatchObject({
      ...{ format: 1, bytes: dump.length, sha256: first.sha256, blocks: 3, revision: NOTES[0].id },
      rows: { "default::Note": 3, "default::Note.tags": 6 },
      serverVersion: expect.stringMatching(/^7\./),
    });
    expect((await fixture.branchNames()).sort()).toEqual(["_operator", "main"]);
    await eventually(async () => {
      expect(await fixture.kubectl(["get", "jobs,secrets", "--output=name"])).not.toContain("first-");
    });
  });

  const copyAndTwin = once(async () => {
    await fixture.apply(branch("copy", { from: { backup: "first" } }));
    await fixture.gelctl(["backup", "restore", "first", "--branch=twin", "--keep-secrets", "--no-expiry"]);
    await until.revision("copy", NOTES.slice(0, 1));
  });

  test("becomes a new branch without the secrets, unless it is asked to keep them", async () => {
    await copyAndTwin();
    expect(await fixture.notesIn("copy")).toEqual(["a", "b", "c"]);
    expect(await fixture.mailersIn("copy")).toEqual([]);
    expect(await fixture.mailersIn("twin")).toEqual(["mail"]);
  });

  test("becomes a copy beside its Branch only with a stated lifetime", async () => {
    const restore = ["backup", "restore", "first", "--branch=side"];
    await expect(fixture.gelctl(restore)).rejects.toThrow("Say how long it stays");
    expect(await fixture.find("branch", "side")).toBeNull();

    await fixture.gelctl([...restore, "--ttl=1h"]);
    expect(await fixture.notesIn("side")).toEqual(["a", "b", "c"]);
    expect((await fixture.get("branch", "side")).status.expires).toBeDefined();
    await expect(fixture.gelctl([...restore, "--no-expiry", "--yes"])).rejects.toThrow("has a ttl of 1h");
    await fixture.gelctl(["branch", "drop", "side", "--yes"]);
  });

  test("is taken before migrations, which wait for it", async () => {
    await fixture.patch("instance", "app", { spec: { backups: { destination: { s3: { bucket: "absent" } } } } });
    await fixture.apply([production({ migrations: { configMaps: ["notes"], approvedRevision: NOTES[1].id } })]);
    await until.branch("production");
    await fixture.apply(configMap("notes", NOTES));
    await until.branch("production", "BackupFailed", { message: "NoSuchBucket" });
    expect(await fixture.revisionsOf("main")).toHaveLength(1);

    await fixture.patch("instance", "app", { spec: { backups: { destination: bucket.destination() } } });
    const { status } = await until.revision("production", NOTES);
    expect((await fixture.untilBackup(status.backup)).status.revision).toBe(NOTES[0].id);
  });

  test("replaces its branch, which keeps its Secret and migrates only after a new approval", async () => {
    await fixture.apply([
      production({ migrations: { configMaps: ["notes"], approvedRevision: NOTES[1].id } }),
      configMap("notes", NOTES),
    ]);
    await until.revision("production", NOTES);
    const before = await fixture.get("secret", "production-connection");
    await gel.run("main", "update Note set { text := 'original' }");
    await fixture.gelctl(["backup", "restore", "first", "--yes"]);

    const { spec, status } = await until.branch("production", "ApprovalRequired", { message: "restored" });
    expect(status.unapprovedRestore).toBe(spec.reset.token);
    expect(await gel.query("main", "select count(Note.tags)")).toEqual([6]);
    expect(await fixture.mailersIn("main")).toEqual(["mail"]);
    expect((await fixture.branchNames()).join()).toContain("_operator_retired_");
    expect((await fixture.get("secret", "production-connection")).data).toEqual(before.data);

    // A second restore is not done just because the first one still waits for its approval.
    await gel.run("main", "delete Note");
    await expect(fixture.gelctl(["backup", "restore", "first", "--gel-name=other", "--yes"])).rejects.toThrow(
      "not other",
    );
    await fixture.gelctl(["backup", "restore", "first", "--yes"]);
    expect(await fixture.notesIn("main")).toEqual(["a", "b", "c"]);
    const previous = (await fixture.branchNames()).filter((name) => name.startsWith("_operator_retired_"));
    expect((await Promise.all(previous.map(fixture.notesIn))).sort()).toEqual([[], Array(3).fill("original")]);

    await fixture.gelctl(["branch", "approve", "production", "--yes"]);
    expect(await fixture.revisionsOf("main")).toHaveLength(2);
    await fixture.gelctl(["branch", "drop", "production", "--replaced", "--yes"]);
    expect((await fixture.branchNames()).join()).not.toContain("_operator_");
  });

  test("replaces a protected Branch, which stays protected, and gets the replaced rows back by one command", async () => {
    await fixture.apply(branch("vault", { protected: true, from: { backup: "first" } }));
    await until.branch("vault");
    await gel.run("vault", "insert Note { text := 'since' }");
    const restore = ["backup", "restore", "first", "--branch=vault", `--namespace=${fixture.name}`];
    await expect(fixture.gelctl([...restore, "--yes"])).rejects.toThrow("--confirm vault");
    const { stderr } = await execa("gelctl", [...restore, "--confirm=vault"], { env: clusterEnv });
    expect(await fixture.notesIn("vault")).toEqual(["a", "b", "c"]);
    const { spec, status } = await until.branch("vault");
    expect(spec.protected).toBe(true);
    expect((await fixture.untilBackup(status.replaced[0].backup)).status.rows).toBe(first.rows + 1);

    await fixture.gelctl(/^\s*gelctl (.*)/m.exec(stderr)[1].split(" "));
    expect(await fixture.notesIn("vault")).toEqual(["a", "b", "c", "since"]);
    await fixture.gelctl(["branch", "drop", "vault", "--replaced", "--confirm=vault"]);
  });

  test("that is asked for with a wrong key is not restored when the key is corrected", async () => {
    await copyAndTwin();
    await gel.run("twin", "insert Note { text := 'since' }");
    await fixture.patch("secret", "s3", { stringData: { AWS_ACCESS_KEY_ID: "wrong" } });
    await fixture.patch("branch", "twin", { spec: { reset: { token: "wrong-key", from: { backup: "first" } } } });
    await until.branch("twin", "RequestFailed");
    await fixture.patch("secret", "s3", { stringData: KEYS });
    const token = await fixture.request("branch", "twin", "gel-operator.dev/reconcile");
    const where = ({ status }) => status.handledRequests?.["gel-operator.dev/reconcile"] === token;
    await until.branch("twin", "RequestFailed", { where });
    await fixture.patch("branch", "twin", { spec: { reset: null } });
    await until.branch("twin");
    expect(await fixture.notesIn("twin")).toContain("since");
  });

  test("is downloaded as it was written, for its owner's eyes only", async () => {
    await fixture.gelctl(["backup", "download", "first", fixture.file("first.dump")]);
    expect(readFileSync(fixture.file("first.dump")).equals(await bucket.get(first.path))).toBe(true);
    expect(statSync(fixture.file("first.dump")).mode & 0o777).toBe(0o600);
  });

  test("that is cut or has a flipped bit is refused, and the branch stays as it was", async () => {
    await copyAndTwin();
    const whole = await bucket.get(first.path);
    const flipped = Buffer.from(whole);
    flipped[whole.length - 20] ^= 1;
    const lastBlock = whole.lastIndexOf(Buffer.from("\0\x04\0\x65\0\0\0\x01D", "latin1")) - 25;
    await gel.run("copy", "insert Note { text := 'd' }");

    for (const [content, message] of [
      [flipped, "block 3 does not match its hash"],
      [whole.subarray(0, lastBlock), `it has ${lastBlock} bytes, and was written with ${whole.length}`],
    ]) {
      await bucket.put(first.path, content);
      await expect(fixture.gelctl(["backup", "restore", "first", "--branch=copy", "--yes"])).rejects.toThrow(message);
      expect(await fixture.notesIn("copy")).toEqual(["a", "b", "c", "d"]);
      expect((await until.branch("copy")).spec.reset).toBeUndefined();
    }

    writeFileSync(fixture.file("first.dump"), whole);
    for (const [content, message] of [
      [flipped, "SHA-256"],
      [whole.subarray(0, lastBlock), `it has ${lastBlock} bytes`],
      [Buffer.alloc(0), "it has 0 bytes"],
    ]) {
      await bucket.put(first.path, content);
      const download = fixture.gelctl(["backup", "download", "first", fixture.file("first.dump"), "--force"]);
      await expect(download).rejects.toThrow(message);
      expect(readFileSync(fixture.file("first.dump")).equals(whole)).toBe(true);
    }
    await bucket.put(first.path, whole);
  });

  test("replaces a branch that its Branch has not taken over yet", async () => {
    await copyAndTwin();
    for (const statement of ["delete Note", "insert Note { text := 'stale' }"]) await gel.run("copy", statement);
    await fixture.remove("branch", "copy");
    await fixture.apply(branch("copy", { suspend: true }));
    await fixture.gelctl(["backup", "restore", "first", "--branch=copy", "--yes", "--no-wait"]);
    expect(await fixture.notesIn("copy")).toEqual(["stale"]);
    await fixture.patch("branch", "copy", { spec: { suspend: false } });
    await until.branch("copy");
    expect(await fixture.notesIn("copy")).toEqual(["a", "b", "c"]);
  });

  test("that would not fit on the volume is not begun", async () => {
    const setDiskBytes = (diskBytes) =>
      fixture.kubectl([
        "patch",
        "backup/first",
        "--subresource=status",
        "--type=merge",
        `--patch=${JSON.stringify({ status: { diskBytes } })}`,
      ]);
    await setDiskBytes(2 ** 40);
    await fixture.apply(branch("huge", { from: { backup: "first" } }));
    await until.branch("huge", "NotEnoughDisk", { message: "needs 1 TiB" });
    await fixture.remove("branch", "huge");
    await setDiskBytes(first.diskBytes);
    expect((await fixture.branchNames()).join()).not.toMatch(/huge|scratch/);
  });

  test("whose manifest is lost is still checked against its Backup, and gives its own branch the secrets", async () => {
    const manifest = await bucket.get(`${first.path}.manifest.json`);
    await bucket.remove(`${first.path}.manifest.json`);
    await fixture.gelctl(["backup", "restore", "first", "--yes"]);
    expect(await fixture.mailersIn("main")).toEqual(["mail"]);
    expect(await fixture.kubectl(["get", "events"])).not.toContain("Unproven");
    await bucket.put(`${first.path}.manifest.json`, manifest);
  });

  test("brings back a protected branch that was dropped, by its path", async () => {
    await copyAndTwin();
    await fixture.patch("branch", "twin", { spec: { protected: true } });
    await until.branch("twin");
    await gel.run("_operator", "drop branch twin force");
    await fixture.request("branch", "twin", "gel-operator.dev/reconcile");
    await until.branch("twin", "BranchLost");
    await fixture.gelctl(["backup", "restore", "--path", first.path, "--branch=twin", "--yes"]);
    expect(await fixture.notesIn("twin")).toEqual(["a", "b", "c"]);
  });

  test("comes back from the bucket alone after its namespace was deleted", async () => {
    // A release that shares the cluster would lose its Role with the namespace.
    if (release.shared) await fixture.kubectl(["delete", "gel,secrets,configmaps,pvc", "--all", "--timeout=3m"]);
    else await fixture.kubectl(["delete", "namespace", fixture.name, "--timeout=5m"]);
    await applyNamespaces([fixture.name]);
    const where = [`--bucket=s3://${bucket.name}/gel`, `--endpoint=${bucket.endpoint}`, `--ca-file=${bucket.caFile}`];
    const list = (...flags) =>
      spawnOnNode("node", ["dist/gelctl.js", "backup", "list", ...where, ...flags], {
        cwd: checkout,
        env: { ...KEYS, AWS_EC2_METADATA_DISABLED: "true", KUBECONFIG: "/nonexistent" },
      });
    bucket.fault("moved");
    await expect(list()).rejects.toThrow("Check the region");
    const listed = JSON.parse((await list("--region=eu-west-3", "--output=json")).stdout);
    const oldest = listed.find((dump) => dump.branch === "main");
    bucket.fault("none");
    expect(oldest).toMatchObject({ path: first.path, branch: "main", backup: "first" });

    // A restore that is asked for before there is a server must not be taken for an old token.
    await fixture.apply(branch("early"));
    const starting = fixture.start();
    await until.branch("early", "InstanceNotReady");
    await fixture.patch("branch", "early", {
      spec: { reset: { token: "now", from: { dump: { path: oldest.path } } } },
    });
    await starting;
    await until.revision("early", NOTES.slice(0, 1));

    // Git brings production back, first as it was and then with an old dump in it.
    for (const from of [undefined, { dump: { path: oldest.path } }]) {
      await fixture.apply(branch("production", { name: "main", from }));
      await until.branch("production", "BranchLost", { message: "has a newer backup" });
      expect(await fixture.find("secret", "production-connection")).toBeNull();
    }
    await fixture.gelctl(["backup", "restore", "--path", oldest.path, "--branch=production", "--yes"]);
    await until.revision("production", NOTES.slice(0, 1));
    expect(await fixture.notesIn("main")).toEqual(["a", "b", "c"]);
    expect(await fixture.mailersIn("main")).toEqual(["mail"]);

    await fixture.apply(backup("later", { branch: "production" }));
    expect((await fixture.untilBackup("later")).status.lineage).not.toBe(first.lineage);
  });
});
