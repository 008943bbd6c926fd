import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { beforeAll, describe, expect, test } from "vitest";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { Laptop, transcriptOf } from "./laptop.ts";
import { hasTmux, Terminal } from "./terminal.ts";

const fixture = await useFixture();
const laptop = new Laptop(fixture.name);
const WHERE = "select sys::get_current_branch()";
const officialCli = process.env.GEL_CLI;
const schema = (body) =>
  laptop.write({ "dbschema/default.gel": `module default {\n  global tenant: int64;\n  ${body}\n}\n` });
const query = (...args) => laptop.json(["query", ...args]);
const statusCode = async () => (await laptop.start("migration status --quiet")).exitCode;

// Everything here runs from what `npm pack` ships. It is packed from a copy, so that no build disturbs other tests.
beforeAll(async () => {
  const cwd = path.join(laptop.home, "checkout");
  for (const folder of ["dist", "charts", "crds"]) cpSync(folder, path.join(cwd, folder), { recursive: true });
  writeFileSync(
    path.join(cwd, "package.json"),
    JSON.stringify({ ...JSON.parse(readFileSync("package.json", "utf8")), scripts: {} }),
  );
  const { stdout: archive } = await execa("npm", ["pack", "--silent", "--offline"], { cwd });
  await execa("tar", ["-xzf", archive, "-C", laptop.home], { cwd });
  laptop.gelctl = path.join(laptop.home, "package/dist/gelctl.js");
});

test("the package carries the chart and the CRDs", async () => {
  expect(existsSync(path.join(await laptop.run("chart"), "templates/crds/branches.yaml"))).toBe(true);
  expect(existsSync(path.join(laptop.home, "package/crds/instances.yaml"))).toBe(true);
});

test.runIf(hasTmux)("init asks for the names in an empty directory, and suggests the directory's", async () => {
  const terminal = await Terminal.open(laptop, "project init");
  await terminal.answer("Which Instance? A new name creates it. [cafe-app]", "app");
  await terminal.answer("Which Branch?");
  await terminal.shows("exit code 0");
});

const initProject = once(() => laptop.run("project init --non-interactive --instance app --manifests deploy"));

test("init makes a project that needs no flags", async () => {
  await initProject();
  expect(laptop.read("gel.toml")).toContain('server-version = "7.1"');
  expect(await laptop.json("project info -o json")).toMatchObject({
    namespace: fixture.name,
    instance: "app",
    branch: "main",
  });
  expect(await query(WHERE)).toEqual(["main"]);
  expect(
    await fixture.kubectl(["apply", "--dry-run=server", "-o", "name", "-f", path.join(laptop.cwd, "deploy")]),
  ).toMatch(/branch.*main\ninstance.*app/);
});

const applyFirstMigration = once(async () => {
  await initProject();
  schema("type User { required name: str; age: str }");
  laptop.write({
    "dbschema/default.gel": `\uFEFF${laptop.read("dbschema/default.gel").replaceAll("\n", "\r\n")}`,
  });
  expect(await statusCode()).toBe(2);
  expect(await laptop.run("migration create")).toMatch(/^dbschema.migrations.00001-m1\w{5}\.edgeql$/);
  expect(await statusCode()).toBe(3);
  expect((await laptop.start("migration create")).exitCode).toBe(4);
  await laptop.run("migration apply");
  expect(await statusCode()).toBe(0);
});

const insertUser = once(async () => {
  await applyFirstMigration();
  await laptop.run("query --param name=O'Hara", { input: "insert User { name := <str>$name, age := '31' }" });
});

describe.runIf(realGel)("the first migration", () => {
  test("a mistake in the schema is named with its file, line and column", async () => {
    await initProject();
    schema("type User { name: strr }");
    expect((await laptop.start("migration create")).stderr).toContain(
      "dbschema/default.gel:3:21: type 'default::strr' does not exist",
    );
  });

  test("goes from the schema file to the database, with the official exit codes on the way", applyFirstMigration);

  test("query takes typed parameters and globals, and keeps numbers exact", async () => {
    await insertUser();
    const statement =
      "select User { name, tags := <array<str>>$tags, tenant := global tenant, none := <optional int64>$none }";
    const line = await laptop.run([
      "query",
      statement,
      "-p",
      'tags=["a"]',
      "-g",
      "tenant=9007199254740993",
      "-o",
      "json-lines",
    ]);
    expect(line).toBe(`{"name":"O'Hara","tags":["a"],"tenant":9007199254740993,"none":null}`);
    expect((await laptop.start(["query", "describe schema"])).stderr).toContain("Add --admin");
  });

  test("describe and list show the schema, and an export rebuilds it", async () => {
    await applyFirstMigration();
    expect(await laptop.run("describe type User")).toContain("required property name");
    expect((await laptop.start("describe type Usr")).stderr).toContain("Did you mean User?");
    expect(await laptop.json("list types -o json")).toMatchObject([{ name: "default::User" }]);
    expect(await laptop.json("list roles -o json")).toMatchObject([{ name: "admin" }]);
    for (const kind of ["scalars", "functions", "aliases", "indexes", "extensions"])
      expect(await laptop.json(`list ${kind} -o json`)).toEqual([]);
    expect(await laptop.run("schema export --brief --kind global")).toBe("global default::tenant");

    const script = await laptop.run("schema export");
    await laptop.run("branch create rebuilt --empty");
    await laptop.run("query --admin --branch rebuilt", { input: script });
    expect(await laptop.run("describe schema --branch rebuilt")).toBe(await laptop.run("describe schema"));
  });
});

const switchToDev = once(async () => {
  await initProject();
  await laptop.run("branch switch --create dev --copy-data --ttl 1d");
});

test("switch fires the hooks in order, and the official client follows it", async () => {
  await initProject();
  const note = (name) => `${name} = "echo ${name} >> hooks.log"`;
  const hooks = ["branch.switch.before", "schema.update.before", "branch.switch.after", "schema.update.after"];
  const manifest = laptop.read("gel.toml");
  laptop.write({ "gel.toml": `${manifest}[hooks]\n${hooks.toReversed().map(note).join("\n")}\n` });
  await switchToDev();
  expect(laptop.read("hooks.log").trim().split("\n")).toEqual(hooks);

  const connecting = laptop.start("connect --port 0");
  const transcript = transcriptOf(connecting);
  await eventually(() => transcript().includes("localhost:"));
  expect(await laptop.client(WHERE)).toEqual(["dev"]);
  connecting.kill();

  laptop.write({ "gel.toml": `${manifest}[hooks]\nbranch.switch.before = "exit 3"\n` });
  expect((await laptop.start("branch switch main")).stderr).toContain("exited with code 3");
  expect(await laptop.run("branch current")).toBe("dev");
  await laptop.run("branch switch main --skip-hooks");
  await laptop.run(`branch switch dev --namespace ${fixture.name}`);
  expect(await query(WHERE)).toEqual(["dev"]);
  laptop.write({ "gel.toml": manifest });
});

describe.runIf(realGel)("the second migration", () => {
  beforeAll(async () => {
    await insertUser();
    await switchToDev();
  });

  const draftWithWatch = once(async () => {
    expect((await laptop.start("watch --migrate --branch main")).stderr).toContain(
      "takes its migrations from the cluster",
    );
    const watching = laptop.start("watch --migrate --allow-unsafe");
    const transcript = transcriptOf(watching);
    const says = (text) => eventually(() => expect(transcript()).toContain(text), { timeout: 480_000 });
    await says("in step");
    schema("type User { required name: str; age: int64");
    await says("this { is never closed");
    schema("type User { required name: str; age: int64 } type Note;");
    await says("Applied the changes");
    watching.kill("SIGINT");
    expect((await watching).exitCode).toBe(0);
    expect(await query("select User.age")).toEqual([31]);
    expect((await laptop.start("check --branch main")).stdout).toMatch(/failed +schema +The schema files have changes/);
  });
  test("watch --migrate follows the schema through a mistake, and only on a development branch", draftWithWatch);

  const createSecond = once(async () => {
    await draftWithWatch();
    expect((await laptop.start("migration create --non-interactive")).stderr).toContain("--allow-unsafe");
    if (hasTmux) {
      const terminal = await Terminal.open(laptop, "migration create");
      await terminal.answer("create object type 'default::Note'?", "l");
      await terminal.answer("CREATE TYPE default::Note", "y");
      await terminal.answer("alter the type of property 'age'", "b");
      await terminal.answer("create object type 'default::Note'?", "y");
      await terminal.answer("alter the type of property 'age'", "n");
      await terminal.answer("[y,n,l,c,b,s,q,?] n\n", "b");
      await terminal.answer("?] b\ndid you alter the type of property 'age'", "y");
      await terminal.answer("cast_expr>", "<int64>.age + 1");
      await terminal.shows("exit code 0");
    } else {
      await laptop.run("migration create --allow-unsafe");
    }
  });
  test.runIf(hasTmux)("create asks its questions after watch --migrate", createSecond);

  const applySecond = once(async () => {
    await createSecond();
    await laptop.run("migration apply");
    expect(await fixture.revisionsOf("dev")).toEqual(await laptop.json("migration log --from-fs -o json"));
  });
  test("apply puts the file from create in place of the drafts", applySecond);

  test("check passes it with a warning, and promote takes it to main with main's own data", async () => {
    await applySecond();
    const findings = await laptop.json("check --branch main -o json");
    expect(findings.filter(({ result }) => result !== "ok")).toEqual([
      { check: "destructive", result: "warning", message: expect.stringContaining("converts the type of User.age") },
    ]);
    await laptop.run("branch promote dev main --approve --yes");
    expect(await query("--branch", "main", "select User.age")).toEqual([hasTmux ? 32 : 31]);
  });

  test.runIf(officialCli)("the official CLI accepts the files, through exec", async () => {
    await applySecond();
    const status = await laptop.start([
      "exec",
      "--admin",
      "--",
      officialCli,
      "--no-cli-update-check",
      "migration",
      "status",
    ]);
    expect(status.stdout + status.stderr).toContain("Database is up to date");
  });
});

test("unlink leaves the cluster as it is", async () => {
  await switchToDev();
  await laptop.run("project unlink");
  expect((await laptop.start("branch current")).stderr).toContain("not in a linked project");
  expect(await fixture.branchNames()).toEqual(expect.arrayContaining(["main", "dev"]));
});
