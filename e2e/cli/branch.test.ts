import { rmSync } from "node:fs";
import path from "node:path";
import { beforeAll, expect, test } from "vitest";
import { findBranch } from "../../lib/gel/branches.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, filesOf, history, instance } from "../support/resources.ts";
import { Laptop } from "./laptop.ts";
import { hasTmux, Terminal } from "./terminal.ts";

const fixture = await useFixture();
const laptop = new Laptop(fixture.name);
const USER = "create type User { create property name: str; create property email: str }; insert User { email := '' };";
const migrations = history(USER, "create type Note;", "alter type User { drop property email };");
const ids = migrations.map(({ id }) => id);

function checkOut(files) {
  rmSync(path.join(laptop.cwd, "dbschema"), { recursive: true, force: true });
  laptop.write(
    Object.fromEntries(Object.entries(filesOf(files)).map(([name, text]) => [`dbschema/migrations/${name}`, text])),
  );
}

beforeAll(async () => {
  await fixture.apply([
    instance("app", { branchTemplates: 0 }),
    configMap("shared", migrations.slice(0, 1)),
    branch("production", {
      name: "main",
      protected: true,
      migrations: { configMaps: ["shared"], rehearse: false, backupFirst: false },
    }),
  ]);
  await fixture.until.revision("production", migrations.slice(0, 1));
});

const createStaging = once(() => laptop.run("branch create staging --migrations shared"));

async function migrateStaging(...flags) {
  await createStaging();
  checkOut(migrations);
  await laptop.run(["migration", "apply", "-b", "staging", "--yes", ...flags]);
}
const stageTwo = once(() => migrateStaging("--to-revision", ids[1]));
const stageAll = once(async () => {
  await expect(migrateStaging()).rejects.toThrow("ApprovalRequired");
  await laptop.run("branch approve staging --yes");
});

test("apply migrates one Branch, and not another that shares its ConfigMap", async () => {
  await createStaging();
  await fixture.patch("branch", "staging", { metadata: { labels: { "kustomize.toolkit.fluxcd.io/name": "apps" } } });
  checkOut(migrations);
  const apply = `migration apply -b staging --to-revision ${ids[1].slice(0, 8)}`;
  expect(await laptop.start(apply)).toMatchObject({
    exitCode: 6,
    stderr: expect.stringContaining("in place of ConfigMap shared"),
  });
  expect(await laptop.start(`${apply} --yes`)).toMatchObject({
    exitCode: 0,
    stderr: expect.stringContaining("Flux manages"),
  });

  expect(await laptop.run("migration log --from-db -b staging --newest-first")).toBe(`${ids[1]}\n${ids[0]}`);
  expect(await fixture.revisionsOf("main")).toEqual(ids.slice(0, 1));
  expect((await laptop.start("migration status -b staging --quiet")).exitCode).toBe(3);
});

test.runIf(realGel)("a migration that fails ends the wait with its cause, also on a retry", async () => {
  await stageTwo();
  checkOut(history(USER, "create type Note;", "create type Note;"));
  const failure = { exitCode: 7, stderr: expect.stringMatching(/MigrationFailed.*already exists/) };
  expect(await laptop.start("migration apply -b staging")).toMatchObject(failure);
  expect(await laptop.start("branch retry staging")).toMatchObject(failure);
  checkOut(migrations);
});

test("apply waits for approval before it loses data, and keeps at most two sets of ConfigMaps", async () => {
  await stageTwo();
  expect(await laptop.start("migration apply -b staging")).toMatchObject({
    exitCode: 7,
    stderr: expect.stringMatching(/ApprovalRequired.*drops property User.email/),
  });
  await stageAll();
  await laptop.run("branch retry staging");
  expect(await fixture.revisionsOf("staging")).toEqual(ids);
  expect((await fixture.list("configmaps", "gel-operator.dev/branch=staging")).length).toBeLessThanOrEqual(2);

  checkOut(migrations.slice(0, 1));
  expect((await laptop.start("migration apply -b staging --yes")).stderr).toContain("2 migrations ahead of the files");
});

test("extract restores an edited file, and writes the missing one", async () => {
  await stageAll();
  checkOut([migrations[0], { ...migrations[1], text: migrations[1].text.replace("Note", "Edited") }]);
  expect(await laptop.start("migration extract -b staging")).toMatchObject({
    exitCode: 6,
    stderr: expect.stringContaining("deletes the files that differ"),
  });
  await laptop.run("migration extract -b staging --yes");
  expect(await laptop.json("migration log --from-fs -o json")).toEqual(ids);
});

test.runIf(realGel)("diff shows the histories and the schemas", async () => {
  await stageAll();
  expect(await laptop.json("branch diff production staging -o json")).toEqual({
    shared: 1,
    lastShared: ids[0],
    onlyInFirst: [],
    onlyInSecond: ids.slice(1),
    schemaDiff: expect.stringMatching(/^\+ +type Note;.*^- +property email/ms),
  });
});

test("promote --write moves the pin in a file, and nothing in the cluster", async () => {
  await stageAll();
  const manifest = (pin) =>
    `kind: Branch\nmetadata: {name: production}\nspec:\n  migrations:\n    toRevision: ${pin} # reviewed\n`;
  laptop.write({ "production.yaml": manifest(ids[0]) });
  await laptop.run("branch promote staging production --write production.yaml");
  expect(laptop.read("production.yaml")).toBe(manifest(ids[2]));
  expect((await fixture.get("branch", "production")).spec.migrations.toRevision).toBeUndefined();
});

test("promote stops at the gate, and approve opens it", async () => {
  await stageAll();
  const promotion = await laptop.start("branch promote staging production --yes");
  expect(promotion).toMatchObject({ exitCode: 7, stderr: expect.stringContaining("ApprovalRequired") });
  expect(await laptop.run("branch status production")).toContain("drops property User.email");
  expect(await laptop.start(`branch approve production --yes --revision ${ids[1]}`)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining(`waits for approval of ${ids[2]}, not ${ids[1]}`),
  });
  expect(await fixture.revisionsOf("main")).toEqual(ids.slice(0, 1));

  await laptop.run("branch approve production --yes");
  expect(await fixture.revisionsOf("main")).toEqual(ids);
});

const createPreview = once(async () => {
  await stageAll();
  await laptop.run("branch create preview --from staging --copy-data --ttl 1h");
});

test("a preview is copied, wiped and reset with the same credentials", async () => {
  await createPreview();
  expect(await fixture.revisionsOf("preview")).toEqual(ids);
  const credentials = await laptop.run("branch credentials preview --json");

  await laptop.run("branch wipe preview --yes");
  expect(await fixture.revisionsOf("preview")).toEqual([]);
  await laptop.run("branch reset preview --yes");
  expect(await fixture.revisionsOf("preview")).toEqual(ids);
  expect(await laptop.run("branch credentials preview --json")).toBe(credentials);
});

test("rotated credentials overlap until they are retired", async () => {
  await createPreview();
  const old = await fixture.gel.credentials("preview-connection");
  const rotated = await laptop.json("branch credentials preview --rotate --json");
  expect(rotated.password).not.toBe(old.password);
  (await fixture.gel.open(old)).close();
  await laptop.run("branch credentials preview --retire --yes");
  await expect(fixture.gel.open(old)).rejects.toThrow(/authentication failed/);
});

test("a protected Branch is replaced only by its name, and the printed command brings it back", async () => {
  await createPreview();
  const idOfMain = async () => (await fixture.gel.admin("_operator", (session) => findBranch(session, "main"))).id;
  const before = await idOfMain();
  expect((await laptop.start("branch wipe production --confirm staging")).stderr).toContain("--confirm names staging");
  const { stderr } = await laptop.start("branch wipe production --confirm production");
  expect(await idOfMain()).not.toBe(before);
  await laptop.run(/^\s*gelctl (branch reset .*)/m.exec(stderr)[1]);
  expect(await idOfMain()).toBe(before);

  const { spec, status } = await fixture.until.branch("production");
  expect([spec.protected, spec.reset.confirm]).toEqual([true, undefined]);
  expect(await laptop.run("branch status production")).toContain(status.replaced[0].id);
  await laptop.run("branch drop production --replaced --confirm production");
  expect((await fixture.get("branch", "production")).status.replaced).toBeUndefined();
});

test.runIf(hasTmux)("on a terminal, a protected Branch asks for its name, also with --yes", async () => {
  await createPreview();
  const terminal = await Terminal.open(laptop, "branch wipe production --yes");
  await terminal.answer("Type its name", "yes");
  await terminal.shows("That is not its name");
});

test("drop removes a branch that would otherwise be retained, and nothing touches a protected one", async () => {
  await createPreview();
  const before = await fixture.revisionsOf("main");
  for (const verb of ["drop", "reset", "wipe"]) {
    expect((await laptop.start(`branch ${verb} production --yes`)).stderr).toContain("is protected");
  }
  await laptop.run("branch drop staging --yes");
  expect(await fixture.branchNames()).not.toContain("staging");
  expect((await laptop.json("branch list -o json")).map(({ metadata }) => metadata.name)).toEqual([
    "preview",
    "production",
  ]);
  expect(await fixture.revisionsOf("main")).toEqual(before);
});
