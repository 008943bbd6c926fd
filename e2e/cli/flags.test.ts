import events from "node:events";
import { existsSync, rmSync } from "node:fs";
import net from "node:net";
import path from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, filesOf, history, instance } from "../support/resources.ts";
import { Laptop, transcriptOf } from "./laptop.ts";

const fixture = await useFixture();
const laptop = new Laptop(fixture.name);
const migrations = history("create type Note { create property text: str };");
const specOf = async (name) => (await fixture.get("branch", name)).spec;
const logIn = async (credentials) => (await fixture.gel.open(credentials)).close();
const namesIn = async (command) => (await laptop.json(command)).map(({ metadata }) => metadata.name);

async function freePort() {
  const server = net.createServer();
  await events.once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  await events.once(server.close(), "close");
  return port;
}

/** Starts a command that keeps running, and ends it once it has printed something. */
async function expectToPrint(command, text, meanwhile = () => undefined) {
  const child = laptop.start(command);
  const transcript = transcriptOf(child);
  await eventually(() => expect(transcript()).toContain(text), { timeout: 480_000 });
  await meanwhile(child);
  child.kill("SIGINT");
  await child;
}

const HOOKS = ["project.init", "migration.apply", "branch.wipe", "schema.update"].map((name) => `${name}.before`);

beforeAll(() => {
  for (const [name, text] of Object.entries(filesOf(migrations)))
    laptop.write({ [`dbschema/migrations/${name}`]: text });
  laptop.write({
    "gel.toml": `[hooks]\n${HOOKS.map((name) => `${name} = "echo ran >> hooks.log"`).join("\n")}\n`,
    "dbschema/default.gel": "module default { type Note { text: str } }",
  });
});

const initProject = once(async () => {
  await laptop.run("project init -I app -b dev --server-version =7.1 --no-migrations --skip-hooks");
});

const migrateDev = once(async () => {
  await initProject();
  await laptop.run("migration apply --skip-hooks");
});

describe("in a project", () => {
  const ranHooks = () => {
    const log = path.join(laptop.cwd, "hooks.log");
    const ran = existsSync(log);
    rmSync(log, { force: true });
    return ran;
  };

  test("init takes the Branch and the version, and can leave out the migrations and hooks", async () => {
    await initProject();
    expect((await fixture.get("instance", "app")).spec.version).toBe("7.1");
    expect(await laptop.run("branch current")).toBe("dev");
    expect(await fixture.revisionsOf("dev")).toEqual([]);
    expect(ranHooks()).toBe(false);
  });

  test("apply and wipe can skip the hooks, which wipe otherwise runs", async () => {
    await migrateDev();
    expect(await fixture.revisionsOf("dev")).toEqual([migrations[0].id]);
    await laptop.run("branch wipe --yes --skip-hooks");
    expect(ranHooks()).toBe(false);
    await laptop.run("branch wipe --yes");
    expect(ranHooks()).toBe(true);
  });

  const switchToCopy = once(async () => {
    await migrateDev();
    await laptop.run("branch switch --create blank --empty --ttl 2h");
    expect(await specOf("blank")).toEqual({ instance: "app", ttl: "2h" });
    await laptop.run("branch switch --create copy --from dev --copy-data --ttl 2h");
    expect((await specOf("copy")).from).toEqual({ branch: "dev", data: true });
  });
  test("switch --create starts from nothing, or from another Branch than the current one", switchToCopy);

  test("switch --create looks for the Snapshot that it is to start from", async () => {
    await switchToCopy();
    expect((await laptop.start("branch switch --create masked --snapshot absent")).stderr).toContain(
      "no Snapshot absent",
    );
    expect((await laptop.start("branch switch blank --snapshot absent")).stderr).toContain("go with --create");
  });

  const resetBlank = once(async () => {
    await switchToCopy();
    if (realGel) await fixture.gel.run("dev", "insert Note { text := 'hello' }");
    await laptop.run("branch reset blank --from dev --copy-data --yes");
  });

  test("reset takes another source, and asks for its data", async () => {
    await resetBlank();
    expect((await specOf("blank")).reset.from).toEqual({ branch: "dev", data: true });
    expect(await fixture.revisionsOf("blank")).toEqual([migrations[0].id]);
  });

  test.runIf(realGel)("reset --copy-data brings the source's rows", async () => {
    await resetBlank();
    expect(await fixture.gel.query("blank", "select Note.text")).toEqual(["hello"]);
  });

  test("check --offline leaves the linked Branch alone", async () => {
    await migrateDev();
    expect(await laptop.json("check --offline -o json")).toContainEqual(
      expect.objectContaining({ check: "login", result: "skipped" }),
    );
  });

  test.runIf(realGel)("create writes an empty migration, or the server's guess, only when told to", async () => {
    await switchToCopy();
    expect(laptop.read(await laptop.run("migration create --allow-empty"))).toMatch(/^CREATE MIGRATION[^;]*\};\n$/);
    laptop.write({ "dbschema/default.gel": "module default { type Note { body: str } }" });
    expect((await laptop.start("migration create")).stderr).toContain("is not sure");
    expect(laptop.read(await laptop.run("migration create --allow-unsafe"))).toContain("RENAME TO body");
  });

  test.runIf(realGel)("watch --migrate runs the hooks, unless they are skipped", async () => {
    await switchToCopy();
    const addType = (name) =>
      laptop.write({ "dbschema/default.gel": laptop.read("dbschema/default.gel").replace(/}$/, `type ${name}; }`) });
    ranHooks();
    addType("One");
    await expectToPrint("watch --migrate --skip-hooks", "Applied the changes");
    expect(ranHooks()).toBe(false);
    addType("Another");
    await expectToPrint("watch --migrate", "Applied the changes");
    expect(ranHooks()).toBe(true);
  });
});

describe("about roles and credentials", () => {
  const reporting = () => fixture.gel.credentials("app-gel-role-reporting");

  beforeAll(async () => {
    await migrateDev();
    await fixture.patch("instance", "app", { spec: { auth: { roles: [{ name: "reporting", branches: ["*"] }] } } });
    await fixture.until.instance("app");
  });

  test("reset-password --role changes that role's password, and no other", async () => {
    const [before, admin] = [await reporting(), await fixture.gel.credentials("app-gel-admin")];
    await laptop.run("instance reset-password --role reporting --yes");
    await expect(logIn(before)).rejects.toThrow(/authentication failed/);
    await logIn(await reporting());
    await logIn(admin);
    const printed = await laptop.json("instance credentials --role reporting --json");
    expect(printed).toMatchObject({ user: "reporting", password: (await reporting()).password });
  });

  test("a key is for its role, and for as long as was asked", async () => {
    const { secretKey, expires } = await laptop.json("key create -I app --role reporting --no-expiry -o json");
    const login = { ...(await reporting()), password: undefined, secretKey };
    await logIn(login);
    await expect(logIn({ ...login, user: "admin" })).rejects.toThrow(/authentication failed/);
    expect(expires).toBeUndefined();

    const before = Math.floor(Date.now() / 1000);
    const [, claims] = (await laptop.run("key create --ttl 2h")).split(".");
    const issued = JSON.parse(Buffer.from(claims, "base64url")).exp - 7200;
    expect(issued).toBeGreaterThanOrEqual(before);
    expect(issued).toBeLessThanOrEqual(Math.ceil(Date.now() / 1000));
  });

  test("a Branch's credentials come in each form", async () => {
    const { user, password } = await fixture.gel.credentials("dev-connection");
    const print = (flags) => laptop.run(`branch credentials dev ${flags}`);
    expect(await print("--insecure-dsn --local-port 1234")).toMatch(
      new RegExp(`^gel://${user}:${password}@localhost:1234/dev`),
    );
    expect(await print("--env")).toMatch(new RegExp(`^export GEL_DSN=.*${password}`));
  });

  test("link takes a Branch's role and a port, and another's file only with --overwrite", async () => {
    const file = "../.config/edgedb/credentials/shop.json";
    laptop.write({ [file]: "{}" });
    const link = "instance link --as shop --branch dev --port 1234";
    expect((await laptop.start(link)).stderr).toContain("belongs to another instance");
    await laptop.run(`${link} --overwrite`);
    const { user } = await fixture.gel.credentials("dev-connection");
    expect(JSON.parse(laptop.read(file))).toMatchObject({ user, branch: "dev", port: 1234 });
    await laptop.run("instance unlink shop");
    expect(() => laptop.read(file)).toThrow("ENOENT");
  });
});

describe("about what is printed", () => {
  beforeAll(migrateDev);

  test("lists are narrowed to an Instance, and widened to all namespaces", async () => {
    await fixture.apply(branch("stray", { instance: "other" }));
    expect(await namesIn("branch list -I other -o json")).toEqual(["stray"]);
    for (const kind of ["branch", "instance"]) {
      const everywhere = await laptop.json(`${kind} list --all-namespaces -n kube-public -o json`);
      expect(everywhere.map(({ metadata }) => metadata.namespace)).toContain(fixture.name);
    }
  });

  test("--context chooses among the kubeconfig's", async () => {
    const config = parse(laptop.read(laptop.env.KUBECONFIG));
    const [{ name, context }] = config.contexts;
    config.contexts.push({ name: "public", context: { ...context, namespace: "kube-public" } });
    laptop.write({ two: stringify({ ...config, "current-context": name }) });
    expect(await namesIn("instance list --kubeconfig two --context public -o json")).toEqual([]);
  });

  test("status gives the object, and report writes a file", async () => {
    const { status } = parse(await laptop.run("branch status dev -o yaml"));
    expect(status).toMatchObject({ applied: 1, secretName: "dev-connection" });
    expect(await laptop.run("instance status -o json")).toContain(`"host": "app-gel.${fixture.name}.svc"`);
    await laptop.run("report app --file bundle.yaml");
    expect(parse(laptop.read("bundle.yaml")).namespace).toBe(fixture.name);
  });

  test("query reads a file, and prints each format", async () => {
    laptop.write({ "where.edgeql": "select sys::get_current_branch()" });
    expect(await laptop.run("query -b dev --file where.edgeql -o yaml")).toBe("- dev");
    expect(await laptop.run("query -b dev --file where.edgeql -o table")).toMatch(/^dev$/m);
  });

  test.runIf(realGel)("describe, list and export show more when asked", async () => {
    expect(await laptop.run("describe type Note -b dev --as ddl")).toMatch(/^create type default::Note/i);
    expect(await laptop.run("describe type Note -b dev --verbose")).toContain("property id");
    expect(await laptop.json("list functions str_lower -b dev -o json")).toEqual([]);
    expect(await laptop.json("list functions str_lower -b dev --system -o json")).toMatchObject([
      { name: "std::str_lower" },
    ]);
    expect(await laptop.json("schema export str_lower -b dev --system -o json")).toMatchObject([
      { kind: "function", text: expect.stringContaining("std::str_lower") },
    ]);
  });

  test("logs choose the pod, the container's run and the time, and can go on", async () => {
    expect((await laptop.start("instance logs --replica 1")).stderr).toContain("no pod app-gel-1");
    expect((await laptop.start("instance logs --previous")).stderr).toContain("no such log");
    const [first] = (await laptop.run("instance logs")).split("\n");
    expect(await laptop.run("instance logs --since 1s")).not.toContain(first);
    await expectToPrint("instance logs --follow", first, async (child) => {
      await laptop.run("instance logs");
      expect(child.exitCode).toBeNull();
    });
  });
});

describe("about changes", () => {
  beforeAll(migrateDev);

  test("--dry-run prints what would change, and --no-wait does not wait for what cannot happen", async () => {
    const { spec } = await fixture.get("instance", "app");
    const printed = async (command) => (await laptop.json(`${command} --dry-run -o json`)).spec;
    expect(await printed("instance stop")).toEqual({ ...spec, stopped: true });
    expect(await printed("instance upgrade --image mirror/gel:7.2")).toEqual({ ...spec, image: "mirror/gel:7.2" });
    const id = crypto.randomUUID();
    expect((await printed(`key revoke ${id}`)).auth.revokedKeys).toEqual([id]);
    expect((await fixture.get("instance", "app")).spec).toEqual(spec);

    await fixture.apply([instance("other", { suspend: true }), branch("stray", { instance: "other" })]);
    await laptop.run("branch retry stray --no-wait");
    expect(await laptop.start("branch retry stray --no-wait --wait --timeout 1s")).toMatchObject({
      exitCode: 8,
      stderr: expect.stringContaining("not done after 1 s"),
    });
  });

  test("connect and ui listen on --port, and ui turns itself on only with consent", async () => {
    const port = await freePort();
    await expectToPrint(`connect --port ${port}`, `localhost:${port}`);
    expect(await laptop.start("ui --print-url")).toMatchObject({
      exitCode: 6,
      stderr: expect.stringContaining("does not serve the admin UI"),
    });
    await expectToPrint(`ui --print-url --yes --port ${port}`, `http://127.0.0.1:${port}/ui`);
    expect((await fixture.get("instance", "app")).spec.adminUi).toBe(true);
  });
});
