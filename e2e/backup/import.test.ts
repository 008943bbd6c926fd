import { execa } from "execa";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { Readable } from "node:stream";
import { beforeAll, describe, expect, test } from "vitest";
import { IMPORT_PREFIX, newImportId, UPLOAD_PREFIX } from "../../crds/helpers/backup-names.ts";
import { usableBytes } from "../../crds/helpers/disk.ts";
import { createEmptyBranch, dropBranch, measureDisk } from "../../lib/gel/branches.ts";
import { readDumpFile } from "../../lib/gel/dump/file.ts";
import { fileOf, sampleBlocks } from "../../lib/gel/dump/sample.ts";
import { clusterEnv, eventually } from "../support/cluster.ts";
import { GelAccess } from "../support/gel.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";
import { canBackUp } from "./bucket.ts";
import { NOTES, useBackupFixture } from "./fixture.ts";
import { officialCli, runOfficialCli } from "./official-cli.ts";

/** Written by the first release. Every later one must restore it, so it is never made again. */
const STORED = path.join(import.meta.dirname, "stored/format-1.dump");

const fixture = await useBackupFixture();
const { bucket, gel, until } = fixture;
const importing = (...args) =>
  execa("gelctl", ["backup", "import", ...args, "--yes", `--namespace=${fixture.name}`], { env: clusterEnv });

function saved(name, content) {
  mkdirSync(path.dirname(fixture.file(name)), { recursive: true });
  writeFileSync(fixture.file(name), content);
  return fixture.file(name);
}

describe.runIf(canBackUp)("a dump from elsewhere", () => {
  beforeAll(() => fixture.start());

  const storedRestored = once(async () => {
    for (const suffix of ["", ".manifest.json"]) await bucket.put(`old.dump${suffix}`, readFileSync(STORED + suffix));
    await fixture.apply(branch("stored", { from: { dump: { path: "old.dump" }, keepSecrets: true } }));
    await until.revision("stored", NOTES.slice(0, 1));
  });

  test("restores as the first release stored it", async () => {
    await storedRestored();
    expect(await fixture.notesIn("stored")).toEqual(["a", "b", "c"]);
    expect(await fixture.mailersIn("stored")).toEqual(["mail"]);
  });

  test("is refused with the cause if it is missing, too new or needs an extension", async () => {
    await storedRestored();
    const schema = "create extension in_no_image version '1.0';";
    await bucket.put("newer.dump", await fileOf(sampleBlocks({ version: "9.0+abc" })));
    await bucket.put("extension.dump", await fileOf(sampleBlocks({ schema })));
    for (const [file, message] of [
      ["absent.dump", "there is no such file"],
      ["newer.dump", "it is from Gel 9.0"],
      ["extension.dump", /in_no_image.*an image that has the extension/],
    ]) {
      await fixture.apply(branch("stored", { reset: { token: file, from: { dump: { path: file } } } }));
      await until.branch("stored", "RequestFailed", { message });
    }
    await fixture.apply(branch("stored"));
    await until.branch("stored");
    expect(await fixture.notesIn("stored")).toEqual(["a", "b", "c"]);
    expect((await fixture.branchNames()).sort()).toEqual(["_operator", "main", "stored"]);
  });

  test("is not imported without its last block, which gel restore would accept", async () => {
    await storedRestored();
    const blocks = [];
    for await (const block of readDumpFile(Readable.from([readFileSync(STORED)]))) blocks.push(Buffer.from(block));
    const cut = saved("cut.dump", await fileOf(blocks.slice(0, -1)));
    await expect(importing(cut, "--branch=stored")).rejects.toThrow(/cut off: rows of default::Note/);
    await expect(importing(saved("empty.dump", ""), "--branch=other")).rejects.toThrow("it is empty");
    await expect(importing(STORED, "--branch=my_app")).rejects.toThrow("unlike my_app");
    saved("killed/main.dump", readFileSync(STORED));
    saved("killed/.~main.dump.tmp", "");
    await expect(importing(fixture.file("killed"))).rejects.toThrow("gel dump did not finish");
    expect((await fixture.branchNames()).sort()).toEqual(["_operator", "main", "stored"]);
  });

  test("that a killed import has left is dropped after three days, and no sooner", async () => {
    await storedRestored();
    const daysOld = (days) => newImportId().replace(/^\d+/, (now) => String(now - days * 86_400_000));
    const [kept, abandoned] = [2.9, 3.1].map((days) => [UPLOAD_PREFIX, IMPORT_PREFIX].map((to) => to + daysOld(days)));
    for (const name of [...kept, ...abandoned])
      await gel.admin("_operator", (management) => createEmptyBranch(management, name));
    await fixture.reconcile("instance", "app");
    await eventually(async () =>
      expect((await fixture.branchNames()).sort()).toEqual(["_operator", "main", "stored", ...kept].sort()),
    );
    for (const name of kept) await gel.admin("_operator", (management) => dropBranch(management, name));
  });

  test("takes the place of a Backup that has gone with its cluster", async () => {
    await storedRestored();
    await fixture.apply(branch("main", { from: { backup: "gone" } }));
    await until.branch("main", "BackupNotReady");
    await fixture.gelctl(["backup", "restore", "--path", "old.dump", "--branch=main", "--yes"]);
    expect(await fixture.notesIn("main")).toEqual(["a", "b", "c"]);

    await fixture.remove("branch", "main");
    await fixture.apply(branch("again", { name: "main", from: { dump: { path: "old.dump" } } }));
    await until.branch("again", "RestoreFailed", { message: "has a schema already" });
    expect(await fixture.find("secret", "again-connection")).toBeNull();
    await fixture.remove("branch", "again");
    for (const statement of ["drop branch main force", "create empty branch main"])
      await gel.run("_operator", statement);
  });

  const directoryImported = once(async () => {
    await storedRestored();
    await gel.run("stored", "delete Note");
    saved(
      "all/init.edgeql",
      "ALTER ROLE admin { SET password := 'theirs' };\r\nCREATE ROLE reports;\r\nCONFIGURE INSTANCE SET query_work_mem := <cfg::memory>'8MiB';",
    );
    for (const name of ["main", "stored"]) saved(`all/${name}.dump`, readFileSync(STORED));
    return importing(fixture.file("all"));
  });

  test("is imported from a directory, into the empty main and over a Branch, without the source's admin", async () => {
    const { stderr } = await directoryImported();
    expect(stderr).toMatch(/100% of.*completeness cannot be proven.*Roles left out: reports.*query_work_mem/s);
    expect(stderr).not.toContain("theirs");
    for (const name of ["main", "stored"]) {
      expect((await until.branch(name)).spec.from).toBeUndefined();
      expect(await fixture.notesIn(name)).toEqual(["a", "b", "c"]);
    }
    expect(await fixture.mailersIn("main")).toEqual(["mail"]);
    expect(await gel.query("main", "select exists (select sys::Role filter .name = 'reports')")).toEqual([false]);
    await fixture.gelctl(["branch", "drop", "stored", "--replaced", "--yes"]);
    expect((await fixture.branchNames()).sort()).toEqual(["_operator", "main", "stored"]);
  });

  const bareImported = once(() => importing(STORED, "--branch=bare", "--gel-name=plain", "--strip-secrets"));

  test("is imported under another name in Gel, and without its secrets", async () => {
    await bareImported();
    expect([await fixture.notesIn("plain"), await fixture.mailersIn("plain")]).toEqual([["a", "b", "c"], []]);
  });

  test("says that its data is in place if the Branch's migrations are others", async () => {
    await bareImported();
    await fixture.apply(configMap("other", history("create type Other;")));
    await fixture.patch("branch", "bare", { spec: { migrations: { configMaps: ["other"] } } });
    await gel.run("plain", "delete Note");
    await expect(importing(STORED, "--branch=bare")).rejects.toThrow(/branch is replaced.*Diverged/s);
    expect(await fixture.notesIn("plain")).toEqual(["a", "b", "c"]);
    expect((await fixture.get("branch", "bare")).spec.reset.from).toBeUndefined();
    await fixture.patch("branch", "bare", { spec: { migrations: null } });
  });

  test("fills an empty branch that an earlier Branch has left, and warns that it has no manifest", async () => {
    await fixture.apply(branch("left"));
    await until.branch("left");
    await fixture.remove("branch", "left");
    await bucket.put("foreign.dump", readFileSync(STORED));
    await fixture.apply(branch("heir", { name: "left", from: { dump: { path: "foreign.dump" } } }));
    await until.branch("heir");
    expect(await fixture.notesIn("left")).toEqual(["a", "b", "c"]);
    expect(await fixture.kubectl(["get", "events", "--field-selector=reason=Unproven"])).toContain("foreign.dump");
  });

  test.runIf(officialCli)("is imported with equal rows from gel dump --all", async () => {
    await directoryImported();
    await gel.run("main", "insert Note { text := 'd', tags := {'é', '雪'} }");
    await runOfficialCli(gel, "main", ["dump", "--all", "--format=dir", fixture.file("official")]);
    const rows = (name) =>
      gel.query(name, "select Note { id, text, tags := (select _ := .tags order by _) } order by .id");
    const before = await rows("main");
    await gel.run("main", "delete Note");
    const { stderr } = await importing(fixture.file("official"));
    expect(stderr).toContain("admin password was left out");
    expect(await rows("main")).toEqual(before);
  });

  test.runIf(officialCli)("may be ours, which gel restore accepts", async () => {
    await gel.run("_operator", "create empty branch official");
    await runOfficialCli(gel, "official", ["restore", STORED]);
    expect(await fixture.notesIn("official")).toEqual(["a", "b", "c"]);
    expect(await fixture.mailersIn("official")).toEqual(["mail"]);
  });

  test("is stopped before it fills the volume, though it was expected to fit", async () => {
    const cramped = new GelAccess(fixture.name, "cramped");
    await fixture.apply(instance("cramped", { storage: { size: "16Mi" } }));
    await until.instance("cramped");
    const { allBranches } = await cramped.admin("_operator", measureDisk);
    let mib = 16;
    while (usableBytes(mib * 2 ** 20) < allBranches + 2 ** 22) mib++;
    await fixture.patch("instance", "cramped", { spec: { storage: { size: `${mib}Mi` } } });
    await eventually(async () => (await fixture.get("pvc", "cramped-gel")).status.capacity.storage === `${mib}Mi`);

    const manifest = JSON.parse(readFileSync(`${STORED}.manifest.json`, "utf8"));
    saved("modest.dump.manifest.json", JSON.stringify({ ...manifest, diskBytes: 1 }));
    const modest = saved("modest.dump", readFileSync(STORED));
    await expect(importing(modest, "--branch=large", "--instance=cramped")).rejects.toThrow("would fill the volume");
    expect((await cramped.query("_operator", "select sys::Branch.name")).sort()).toEqual(["_operator", "main"]);
  });
});
