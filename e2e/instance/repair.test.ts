import { beforeAll, describe, expect, test } from "vitest";
import { createEmptyBranch } from "../../lib/gel/branches.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { embeddedSql, INVALID_DATABASES, killDuringDrop } from "../support/faults/interrupted-drop.ts";
import { killContainer } from "../support/faults/kill.ts";
import { branch, instance } from "../support/resources.ts";

const fixture = await useFixture();
const { apply, gel, until, branchNames } = fixture;
const notes = () => gel.query("main", "select Note.text");
const create = (name) => gel.admin("_operator", (session) => createEmptyBranch(session, name));
const markAsInvalid = (prefix, more = "") =>
  embeddedSql(fixture, `update pg_database set datconnlimit = -2${more} where datname like 'E_${prefix}%'`);

async function expectRepair() {
  await until.instance("app", "Repairing");
  await until.instance("app");
  expect(await notes()).toEqual(["kept"]);
  expect(await embeddedSql(fixture, INVALID_DATABASES)).toBe("");
  await eventually(async () => expect(await fixture.list("jobs")).toEqual([]));
}

describe.runIf(realGel)("the drop of a branch", () => {
  beforeAll(async () => {
    await apply(instance("app"));
    await until.instance("app");
    await gel.run("main", "create type Note { create property text: str }");
    await gel.run("main", "insert Note { text := 'kept' }");
  });

  test("that a kill interrupts is finished, and the server starts with its other branches", async () => {
    await apply(branch("preview", { deletionPolicy: "Delete" }));
    await until.branch("preview");
    await killDuringDrop(fixture, () => fixture.kubectl(["delete", "branch", "preview", "--wait=false"]));
    await expectRepair();
    await eventually(async () => expect(await fixture.find("branch", "preview")).toBeNull());
    expect((await branchNames()).sort()).toEqual(["_operator", "main"]);
    const warnings = (await fixture.list("event")).filter(({ reason }) => reason === "ServerCrashed");
    expect(warnings.filter(({ message }) => !message.includes("code 137"))).toEqual([]);
  });

  test("that Postgres gave up while Gel kept running is finished when it is asked for again", async () => {
    await apply(branch("cancelled", { deletionPolicy: "Delete" }));
    await until.branch("cancelled");
    await markAsInvalid("cancelled");
    await fixture.remove("branch", "cancelled");
    expect(await branchNames()).not.toContain("cancelled");
    expect(await embeddedSql(fixture, INVALID_DATABASES)).toBe("");
  });

  test("is finished whatever the branches are named", async () => {
    for (const name of ["odd; !+\\ é😀", "odd\nline"]) await create(name);
    await markAsInvalid("odd");
    await killContainer(await fixture.get("pod", "app-gel-0"));
    await expectRepair();
    expect((await branchNames()).sort()).toEqual(["_operator", "main"]);
  });

  test("that cannot be finished is reported with Postgres's words, and stopping removes the Job", async () => {
    await create("stubborn");
    await markAsInvalid("stubborn", ", datistemplate = true");
    await killContainer(await fixture.get("pod", "app-gel-0"));
    await until.instance("app", "ServerCrashed", { message: "cannot drop a template database" });
    await fixture.patch("instance", "app", { spec: { stopped: true } });
    await until.instance("app", "Stopped");
    await eventually(async () => expect(await fixture.list("pod")).toEqual([]));
  });
});
