import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { realGel6 } from "../cluster/images/gel.ts";
import { runApp } from "../support/cluster.ts";
import { killDuringDrop } from "../support/faults/interrupted-drop.ts";
import { once } from "../support/once.ts";
import { backup, branch, configMap, instance, secret } from "../support/resources.ts";
import { canBackUp, KEYS } from "./bucket.ts";
import { ADD_MAILER, ADD_NOTES, NOTES, useBackupFixture } from "./fixture.ts";
import { startAsGel6 } from "./gel-6.ts";

const fixture = await useBackupFixture();
const { apply, bucket, gel, until } = fixture;
const migrations = { configMaps: ["notes"] };

describe.runIf(realGel6 && canBackUp)("Gel 6", () => {
  beforeAll(async () => {
    await startAsGel6(fixture, {
      branchTemplates: 1,
      config: { cors_allow_origins: ["https://a.example"] },
      auth: { roles: [{ name: "reports", superuser: true, branches: ["*"] }] },
      backups: { destination: bucket.destination() },
    });
    await apply([
      secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }),
      configMap("notes", NOTES.slice(0, 1)),
      branch("production", { name: "main", migrations, protected: true }),
    ]);
    await until.branch("production");
    for (const statement of [ADD_NOTES, ADD_MAILER]) await gel.run("main", statement);
  });

  test("gets its migrations, settings and roles, and says that its credentials are a superuser's", async () => {
    expect((await until.instance("app")).status.version).toBe("6.11");
    expect((await until.branch("production")).status.warnings.join()).toContain("only superusers");
    expect(await runApp(fixture.name, "production-connection", "select sys::get_version().major")).toBe("[6]");
    expect(await gel.query("main", "select cfg::InstanceConfig.cors_allow_origins")).toEqual(["https://a.example"]);
    (await gel.open(await gel.credentials("app-gel-role-reports"))).close();
  });

  test("has previews, from a template and as a copy without the secrets", async () => {
    await apply([
      branch("fresh", { migrations, ttl: "1h" }),
      branch("copy", { from: { branch: "production", data: true }, ttl: "1h" }),
    ]);
    for (const name of ["fresh", "copy"]) await until.revision(name, NOTES.slice(0, 1));
    expect([await fixture.notesIn("copy"), await fixture.mailersIn("copy")]).toEqual([["a", "b", "c"], []]);
    await fixture.kubectl(["delete", "branch", "fresh", "copy"]);
  });

  test("starts again after a kill in the middle of a drop", async () => {
    await gel.run("_operator", "create empty branch doomed");
    await killDuringDrop(fixture, () => gel.run("_operator", "drop branch doomed"));
    await until.instance("app", "Repairing");
    await until.instance("app");
    expect(await fixture.branchNames()).not.toContain("doomed");
    expect(await fixture.notesIn("main")).toEqual(["a", "b", "c"]);
  });

  const migrated = once(async () => {
    await apply(configMap("notes", NOTES));
    await until.branch("production", "ApprovalRequired");
    await fixture.gelctl(["branch", "approve", "production", "--yes"]);
    return until.revision("production", NOTES);
  });

  test("backs up before an approved migration", async () => {
    const { status } = await migrated();
    expect((await fixture.untilBackup(status.backup)).status.revision).toBe(NOTES[0].id);
  });

  test("has a verified backup, which Gel 7 restores", async () => {
    await migrated();
    await apply(backup("six", { branch: "production", verify: true }));
    expect((await fixture.untilBackup("six")).status.serverVersion).toMatch(/^6\./);
    await fixture.kubectl(["delete", "instance/app", "branch/production", "pvc/app-gel"]);
    await apply([instance("app"), branch("production", { name: "main", from: { backup: "six" } })]);
    await until.revision("production", NOTES);
    expect((await until.instance("app")).status.version).toBe("7.1");
    expect([await fixture.notesIn("main"), await fixture.mailersIn("main")]).toEqual([["a", "b", "c"], ["mail"]]);
  });
});
