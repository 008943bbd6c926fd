import { readFileSync, writeFileSync } from "node:fs";
import { execa } from "execa";
import { beforeAll, describe, expect, test } from "vitest";
import { installPackages } from "../cluster/native/packages.ts";
import { backup, branch, configMap, instance, secret } from "../support/resources.ts";
import { canBackUp } from "./bucket.ts";
import { ADD_MAILER, ADD_NOTES, NOTES, useBackupFixture } from "./fixture.ts";

const fixture = await useBackupFixture();
const { bucket, file, gel, gelctl, until, untilBackup } = fixture;
const keys = {};
const encryption = { keySecretRef: { name: "backup-key", key: "age.key" } };
const useKeys = (...names) =>
  fixture.apply(secret("backup-key", { "age.key": names.map((name) => keys[name].text).join("") }));
const backUp = (name) => fixture.apply(backup(name, { branch: "production" }));
const pathOf = async (name) => (await fixture.get("backup", name)).status.path;

describe.runIf(canBackUp)("an Instance that encrypts its backups", () => {
  beforeAll(async () => {
    await installPackages({ age: "age-keygen" });
    for (const name of ["first", "second"]) {
      await execa("age-keygen", ["--output", file(name)]);
      const { stdout: recipient } = await execa("age-keygen", ["-y", file(name)]);
      keys[name] = { text: readFileSync(file(name), "utf8"), recipient };
    }
    await fixture.start();
    const migrations = { configMaps: ["notes"] };
    await fixture.apply([configMap("notes", NOTES.slice(0, 1)), branch("production", { name: "main", migrations })]);
    await until.branch("production");
    await gel.run("main", ADD_NOTES);
    await gel.run("main", ADD_MAILER);
    await backUp("plain");
    await untilBackup("plain");
    const backups = { destination: bucket.destination(), encryption, schedule: "0 0 1 1 *" };
    await fixture.apply(instance("app", { branchTemplates: 0, backups }));
  });

  test("uploads nothing without its key, and says so before the night", async () => {
    const before = await bucket.paths();
    await backUp("first");
    await untilBackup("first", "SecretNotFound");
    await until.instance("app", "Ready", { where: ({ status }) => /No backup.*backup-key/.test(status.warnings) });
    await fixture.apply(secret("backup-key", { "age.key": keys.first.recipient }));
    await untilBackup("first", "InvalidSecret", { message: "line 1 is a public key" });
    expect(await bucket.paths()).toEqual(before);
  });

  test("writes a verified file that age opens, and a manifest that names only the key", async () => {
    await useKeys("first");
    const { status } = await untilBackup("first");
    expect(status).toMatchObject({ encryptedTo: keys.first.recipient, verification: { result: "Passed" }, rows: 9 });
    const stored = await bucket.get(status.path);
    const manifest = (await bucket.get(`${status.path}.manifest.json`)).toString();
    expect(stored.toString("latin1") + manifest).not.toMatch(/hunter2|default::Note|AGE-SECRET/);
    expect(JSON.parse(manifest).encryptedTo).toBe(keys.first.recipient);

    await execa("age", ["--decrypt", "--identity", file("first"), "--output", file("opened.dump")], { input: stored });
    await gelctl(["backup", "download", "first", file("downloaded.dump")]);
    expect(readFileSync(file("downloaded.dump"))).toEqual(readFileSync(file("opened.dump")));
    expect(readFileSync(file("opened.dump"), "latin1")).toContain("hunter2");
    await gelctl(["backup", "download", "first", file("first.dump.age"), "--keep-encrypted"]);
    expect(readFileSync(file("first.dump.age"))).toEqual(stored);
  });

  test("restores under both keys after a change of key, and from before it encrypted", async () => {
    await useKeys("second", "first");
    await backUp("second");
    expect((await untilBackup("second")).status.encryptedTo).toBe(keys.second.recipient);
    for (const name of ["plain", "first", "second"]) {
      await gelctl(["backup", "restore", name, `--branch=from-${name}`, "--no-expiry"]);
      expect(await fixture.notesIn(`from-${name}`)).toEqual(["a", "b", "c"]);
    }
  });

  test("names the key that is missing, and changes nothing", async () => {
    await useKeys("second");
    const missing = `its key ${keys.first.recipient} is missing`;
    await untilBackup("first", "WrongKey", { message: missing });
    await expect(gelctl(["backup", "download", "first", file("none.dump")])).rejects.toThrow(missing);
    await gel.run("main", "insert Note { text := 'later' }");
    const restore = ["backup", "restore", "--path", await pathOf("first"), "--branch=production", "--yes"];
    await expect(gelctl(restore)).rejects.toThrow(missing);
    expect(await fixture.notesIn("main")).toEqual(["a", "b", "c", "later"]);

    await useKeys("second", "first");
    await untilBackup("first");
    await gelctl(restore);
    expect(await fixture.notesIn("main")).toEqual(["a", "b", "c"]);
    expect(await fixture.mailersIn("main")).toEqual(["mail"]);
  });

  test("imports a file that age has encrypted, with its own keys or with a key file", async () => {
    const importing = (name, ...flags) =>
      gelctl(["backup", "import", file(name), "--branch=imported", "--yes", ...flags]);
    await useKeys("second");
    await execa("age", ["--recipient", keys.second.recipient, "--output", file("by-age"), file("opened.dump")]);
    await importing("by-age");
    expect(await fixture.notesIn("imported")).toEqual(["a", "b", "c"]);

    await expect(importing("first.dump.age")).rejects.toThrow(/its key is missing.*--key-file/);
    writeFileSync(file("windows.key"), `\ufeff${keys.first.text.replaceAll("\n", "\r\n")}`);
    await gel.run("imported", "delete Note");
    await importing("first.dump.age", `--key-file=${file("windows.key")}`);
    expect(await fixture.notesIn("imported")).toEqual(["a", "b", "c"]);
  });
});
