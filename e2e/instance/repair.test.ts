import { beforeAll, describe, expect, test } from "vitest";
import { createEmptyBranch } from "../../lib/gel/branches.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { embeddedSql, INVALID_DATABASES, killDuringDrop } from "../support/cut-drop.ts";
import { killContainer } from "../support/kill.ts";
import { branch, instance } from "../support/resources.ts";
import { useScene } from "../support/scene.ts";

const scene = await useScene();
const { apply, gel, until, branchNames } = scene;
const notes = () => gel.query("main", "select Note.text");
const create = (name) => gel.admin("_operator", (session) => createEmptyBranch(session, name));
const markAsInvalid = (prefix, more = "") =>
  embeddedSql(scene, `update pg_database set datconnlimit = -2${more} where datname like 'E_${prefix}%'`);

async function expectRepair() {
  await until.instance("app", "Repairing");
  await until.instance("app");
  expect(await notes()).toEqual(["kept"]);
  expect(await embeddedSql(scene, INVALID_DATABASES)).toBe("");
  await eventually(async () => expect(await scene.list("jobs")).toEqual([]));
}

describe.runIf(realGel)("the drop of a branch", () => {
  beforeAll(async () => {
    await apply([instance("app"), branch("preview", { deletionPolicy: "Delete" })]);
    await until.branch("preview");
    await gel.run("main", "create type Note { create property text: str }");
    await gel.run("main", "insert Note { text := 'kept' }");
  });

  test("that a kill cuts short is finished, and the server starts with its other branches", async () => {
    await killDuringDrop(scene, () => scene.kubectl(["delete", "branch", "preview", "--wait=false"]));
    await expectRepair();
    await eventually(async () => expect(await scene.find("branch", "preview")).toBeNull());
    expect((await branchNames()).sort()).toEqual(["_operator", "main"]);
    const warnings = (await scene.list("event")).filter(({ reason }) => reason === "ServerCrashed");
    expect(warnings.filter(({ message }) => !message.includes("code 137"))).toEqual([]);
  });

  test("that Postgres gave up while Gel kept running is finished when it is asked for again", async () => {
    await apply(branch("cancelled", { deletionPolicy: "Delete" }));
    await until.branch("cancelled");
    await markAsInvalid("cancelled");
    await scene.remove("branch", "cancelled");
    expect(await branchNames()).not.toContain("cancelled");
    expect(await embeddedSql(scene, INVALID_DATABASES)).toBe("");
  });

  test("is finished whatever the branches are named", async () => {
    for (const name of ["odd; !+\\ é😀", "odd\nline"]) await create(name);
    await markAsInvalid("odd");
    await killContainer(await scene.get("pod", "app-gel-0"));
    await expectRepair();
    expect((await branchNames()).sort()).toEqual(["_operator", "main"]);
  });

  test("that cannot be finished is reported with Postgres's words, and stopping removes the Job", async () => {
    await create("stubborn");
    await markAsInvalid("stubborn", ", datistemplate = true");
    await killContainer(await scene.get("pod", "app-gel-0"));
    await until.instance("app", "ServerCrashed", { message: "cannot drop a template database" });
    await scene.patch("instance", "app", { spec: { stopped: true } });
    await until.instance("app", "Stopped");
    await eventually(async () => expect(await scene.list("pod")).toEqual([]));
  });
});
