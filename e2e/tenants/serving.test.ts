import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { measureDisk } from "../../lib/gel/branches.ts";
import { edgeql, verbatim } from "../../lib/gel/edgeql.ts";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { Session } from "../../lib/gel/session.ts";
import { canBackUp, KEYS } from "../backup/bucket.ts";
import { ADD_NOTES, NOTES, ON_REQUEST } from "../backup/fixture.ts";
import { eventually, runApp } from "../support/cluster.ts";
import { once } from "../support/once.ts";
import { backup, branch, configMap, secret, snapshot } from "../support/resources.ts";
import { keepQuerying } from "../support/traffic.ts";
import { useTenantFixture } from "./fixture.ts";

const fixture = await useTenantFixture();
const { name: namespace, apply, patch, gel, gelctl, until, tenant, gelOf, containers, bucket } = fixture;
const [red, blue] = [gelOf("red"), gelOf("blue")];
const migrations = { configMaps: ["notes"] };
const notesIn = (access, name) => access.query(name, "select _ := Note.text order by _");
const logIn = async (credentials, endpoint = gel.endpoint(credentials)) =>
  (await Session.open(endpoint, credentials)).close();

describe.runIf(canBackUp)("tenants", () => {
  let backups, firstContainers;
  beforeAll(async () => {
    backups = { destination: bucket.destination(), ...ON_REQUEST };
    // The host has served, with a row, before it takes tenants.
    await fixture.startHost({ backups });
    await apply([
      secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }),
      configMap("notes", NOTES.slice(0, 1)),
      branch("own", { name: "main", migrations }),
    ]);
    await until.branch("own");
    await gel.run("main", "insert Note { text := 'of the host' }");
    await fixture.startHost({ backups, tenants: {} });
    firstContainers = await containers();
    await apply([tenant("red", { backups }), branch("red", { instance: "red", name: "main", migrations })]);
    await until.branch("red");
    await red.run("main", ADD_NOTES);
  });

  const withBlue = once(async () => {
    const stop = await keepQuerying(fixture, "red-connection", "select count(Note)");
    await apply([
      tenant("blue", { backups }),
      branch("blue", { instance: "blue", name: "main", migrations: { promoteFrom: { branch: "red" } } }),
    ]);
    await until.branch("blue");
    return stop();
  });

  test("one is added and migrated without a restart or a failed query, and each has its own rows", async () => {
    expect((await withBlue()).errors).toEqual([]);
    expect(await containers()).toEqual(firstContainers);
    const counts = ["own", "red", "blue"].map((name) => runApp(namespace, `${name}-connection`, "select count(Note)"));
    expect(await Promise.all(counts)).toEqual(["[1]", "[3]", "[0]"]);
    expect((await until.instance("app")).status.tenants).toEqual(["blue", "red"]);
    expect((await fixture.list("statefulsets")).length).toBe(1);
  });

  test("no password or key of one works on another, and a connection without its name reaches none", async () => {
    await withBlue();
    const admin = await red.credentials("red-gel-admin");
    const key = await gelctl(["key", "create", "--instance", "red", "--role", "admin"]);
    const logins = [admin, await red.credentials("red-connection"), { ...admin, password: undefined, secretKey: key }];
    for (const login of logins) {
      await logIn(login);
      for (const other of ["blue", "app"]) {
        await expect(logIn({ ...login, host: `${other}-gel.${namespace}.svc` })).rejects.toThrow(
          "authentication failed",
        );
      }
    }
    for (const serverName of ["127.0.0.1", `nobody.${namespace}.svc`]) {
      await expect(logIn(admin, { ...gel.endpoint(admin), serverName, anyName: true })).rejects.toThrow(
        "No such tenant",
      );
    }
  });

  test("the host keeps the names that it had", async () => {
    const own = await gel.credentials("own-connection");
    for (const host of ["app-gel", `app-gel.${namespace}.svc.cluster.local`, "localhost"])
      await logIn({ ...own, host });
  });

  test("a key is revoked without a restart", async () => {
    const secretKey = await gelctl(["key", "create", "--instance", "red", "--role", "admin"]);
    const login = { ...(await red.credentials("red-gel-admin")), password: undefined, secretKey };
    await logIn(login);
    const { jti } = JSON.parse(Buffer.from(secretKey.split(".")[1], "base64url").toString());
    await gelctl(["key", "revoke", jti, "--instance", "red", "--yes"]);
    await eventually(() => expect(logIn(login)).rejects.toThrow(/revoked|failed/i));
  });

  test("roles and settings are its own", async () => {
    await withBlue();
    const spec = {
      auth: { roles: [{ name: "clerk", branches: ["main"] }] },
      config: { allow_user_specified_id: true },
    };
    await patch("instance", "red", { spec });
    await until.instance("red");
    const query = "select (cfg::Config.allow_user_specified_id, 'clerk' in sys::Role.name)";
    const answers = await Promise.all([red, blue, gel].map((access) => access.query("main", query)));
    expect(answers.flat()).toEqual([
      [true, true],
      [false, false],
      [false, false],
    ]);
  });

  test("roles that two of them create in transactions at the same time end up where they belong", async () => {
    await withBlue();
    using first = await red.openAsAdmin("main");
    using second = await blue.openAsAdmin("main");
    const sessions = { red: first, blue: second };
    const steps = [
      () => "start transaction",
      ...[1, 2, 3].map((n) => (name) => `create role by_hand_${name}${n}`),
      () => "commit",
    ];
    for (const step of steps)
      for (const [name, session] of Object.entries(sessions)) await session.run(verbatim(step(name)));
    const stored = await fixture.postgres.sql("select rolname from pg_roles where rolname ~ 'by_hand'");
    const expected = Object.keys(sessions).flatMap((name) =>
      [1, 2, 3].map((n) => `C${fixture.tenantIdOf(name)}_by_hand_${name}${n}`),
    );
    expect(stored.split("\n").sort()).toEqual(expected.sort());
  });

  test("a forced rename of one's branch, and gelctl top, leave another's branch of that name alone", async () => {
    await withBlue();
    using open = await red.openAsAdmin("main");
    await open.run(edgeql`start transaction`);
    await open.query(edgeql`select count(Note)`);
    const transactionsOn = async (name) =>
      JSON.parse(await gelctl(["top", name, "-o", "json"])).backends.filter(({ seconds }) => seconds !== undefined);
    expect(await transactionsOn("red")).toMatchObject([{ branch: "main" }]);
    expect(await transactionsOn("blue")).toEqual([]);

    using doomed = await blue.openAsAdmin("main");
    await blue.run("_operator", "alter branch main force rename to aside");
    await blue.run("_operator", "alter branch aside force rename to main");
    expect(doomed.closed).toBe(true);
    expect(await open.query(edgeql`select count(Note)`)).toEqual([3]);
  });

  test("each one's branch is measured, and not another's of that name", async () => {
    await withBlue();
    await red.run("main", "create empty branch sized");
    await blue.run("main", "create empty branch sized");
    const noise = "for n in range_unpack(range(0, 100_000)) union (insert Noise { value := uuid_generate_v4() })";
    await blue.run("sized", "create type Noise { create property value: uuid }");
    await blue.run("sized", noise);
    const [small, large] = await Promise.all([red, blue].map((access) => access.admin("sized", measureDisk)));
    expect(large.thisBranch - small.thisBranch).toBeGreaterThan(5e6);
  });

  test("a backup is verified, and moves branches into a tenant and out of one", async () => {
    await withBlue();
    await apply([backup("of-red", { branch: "red", verify: true }), backup("of-own", { branch: "own" })]);
    expect((await fixture.untilBackup("of-red")).status.verification.result).toBe("Passed");
    await apply([
      branch("out", { from: { backup: "of-red" } }),
      branch("in", { instance: "blue", from: { backup: "of-own" } }),
    ]);
    for (const name of ["out", "in"]) await until.branch(name);
    expect([await notesIn(gel, "out"), await notesIn(blue, "in")]).toEqual([["a", "b", "c"], ["of the host"]]);
  });

  test("a Snapshot of one gives a masked preview on another", async () => {
    await withBlue();
    const mask = { rules: { "default::Note.text": "empty" }, keep: ["default::Note.tags"] };
    await apply([
      snapshot("masked", { branch: "red", to: { instance: "blue" }, mask }),
      branch("preview", { instance: "blue", ttl: "1h", from: { snapshot: "masked" } }),
    ]);
    await until.branch("preview");
    expect(await notesIn(blue, "preview")).toEqual(["", "", ""]);
  });

  test("a public host leads to the tenant, follows its migrations, and can pass to another", async () => {
    await withBlue();
    const host = `front.${namespace}.svc.cluster.local`;
    const countAt = async (name, type) => {
      using session = await gel.open(await gel.credentials(`${name}-public`));
      return await session.query(type === "Note" ? edgeql`select count(Note)` : edgeql`select count(Later)`);
    };
    await patch("instance", "red", { spec: { public: { host } } });
    await until.instance("red", "Ready", { where: ({ status }) => status.publicAddress !== undefined });
    await eventually(async () => expect(await countAt("red", "Note")).toEqual([3]));
    const later = [NOTES[0], composeMigration(NOTES[0].id, "create type Later;", "")];
    await apply(configMap("notes", later));
    await until.revision("red", later);
    await eventually(async () => expect(await countAt("red", "Later")).toEqual([0]));

    await patch("instance", "blue", { spec: { public: { host } } });
    await until.instance("blue", "NameConflict");
    await patch("instance", "red", { spec: { public: null } });
    await until.instance("blue", "Ready");
    await eventually(async () => expect(await countAt("blue", "Note")).toEqual([0]));
    expect(await containers()).toEqual(firstContainers);
  });

  test("gelctl works on a tenant, and sends what concerns the server to its host", async () => {
    expect(await gelctl(["query", "--branch", "red", "select count(Note)"])).toContain("3");
    expect(await gelctl(["instance", "status", "red"])).toContain("its host, Instance app");
    expect(await gelctl(["instance", "logs", "red"])).toContain("Added Tenant");
    expect(await gelctl(["top", "red"])).toContain("main");
    const client =
      'console.log(await (await import("gel")).createClient().query("select count(Note)")); process.exit()';
    expect(await gelctl(["exec", "--branch", "red", "--", "node", "--input-type=module", "-e", client])).toContain("3");
    await expect(gelctl(["instance", "restart", "red"])).rejects.toThrow("Do this for its host app");
    await expect(gelctl(["instance", "destroy", "app", "--yes"])).rejects.toThrow("Destroy them first");
  });
});
