// What the simulator claims about Gel. It runs on whichever server the run uses, and must pass on both.
import { ClientConnectionClosedError } from "gel/dist/errors/index.js";
import { beforeAll, describe, expect, test } from "vitest";
import { stripSecrets } from "../../lib/gel/settings/branch-secrets.ts";
import { listSlots } from "../../lib/gel/settings/config-slots.ts";
import { applyStatements, describeConfig, resetStatement, slotOf } from "../../lib/gel/settings/config.ts";
import { edgeql, script, verbatim } from "../../lib/gel/edgeql.ts";
import { AuthenticationError, isRejection, UnknownDatabaseError } from "../../lib/gel/errors.ts";
import { readMigrations, readRevisions } from "../../lib/gel/migrations/applied.ts";
import { applyMigration, applySquash, listPendingIndexes } from "../../lib/gel/migrations/apply.ts";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { dropRole, ensureRole, findRole, listPermissions } from "../../lib/gel/auth/roles.ts";
import { generateSigningKey, issueSecretKey } from "../../lib/gel/auth/token.ts";
import { parseVersion, readVersion } from "../../lib/gel/version.ts";
import { StateTable } from "../../operator/server/state-table.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { history, instance } from "../support/resources.ts";
import * as branches from "../../lib/gel/branches.ts";

const { apply, get, patch, kubectl, gel, until, revisionsOf, branchNames } = await useFixture();
const awkward = 'it\'s `a` "name"; \\(1) \\ \n☕';
const whereAmI = edgeql`select sys::get_current_branch()`;
const inManagement = (work) => gel.admin("_operator", work);
const idsOf = (migrations) => migrations.map(({ id }) => id);
const migrate = (session, migration) => applyMigration(session, migration, { more: true });

async function logIn(login) {
  return gel.open({ ...(await gel.credentials("app-gel-admin")), password: undefined, ...login });
}

async function openNewBranch(name) {
  await inManagement((session) => branches.createEmptyBranch(session, name));
  return gel.openAsAdmin(name);
}

beforeAll(async () => {
  await apply(instance("app"));
  await until.instance("app");
});

describe("queries", () => {
  test("the program and the session report the same version", async () => {
    const printed = await kubectl(["exec", "app-gel-0", "--", "gel-server-7", "--version"]);
    expect(parseVersion(printed)).toEqual({ major: 7, minor: 1 });
    expect(await inManagement(readVersion)).toEqual(parseVersion(printed));
  });

  test("results come as JSON", async () => {
    using session = await gel.openAsAdmin("main");
    for (const value of [true, false, 1]) {
      expect(await session.query(verbatim(`SELECT ${value};`))).toEqual([value]);
    }
    expect(await session.query(whereAmI)).toEqual(["main"]);
  });

  test("a read-only query cannot change anything, and the session goes on", async () => {
    using session = await gel.openAsAdmin();
    await expect(session.queryReadOnly(edgeql`drop branch main force`)).rejects.toThrow(/disabled by the client/);
    expect(await session.queryReadOnly(edgeql`select true`)).toEqual([true]);
  });

  test("a statement that the operator never sends is answered by Gel, and refused by the simulator", async () => {
    const answer = gel.query("main", "select 1 + 1");
    if (realGel) expect(await answer).toEqual([2]);
    else await expect(answer).rejects.toThrow("the simulator does not know this statement");
  });
});

describe("branches", () => {
  test("a rename keeps the id, and a rename or a drop closes the clients", async () => {
    const name = "it's a `tëst`";
    using before = await openNewBranch("first");
    using management = await gel.openAsAdmin();
    const { id } = await branches.findBranch(management, "first");
    await expect(branches.createEmptyBranch(management, "first")).rejects.toThrow(/already exists/);

    await branches.renameBranch(management, "first", name);
    expect(await branches.findBranch(management, name)).toEqual({ id, name, lastMigration: null });
    await expect(before.query(whereAmI)).rejects.toThrow(ClientConnectionClosedError);
    await expect(gel.openAsAdmin("first")).rejects.toThrow(UnknownDatabaseError);

    using after = await gel.openAsAdmin(name);
    expect(await after.query(whereAmI)).toEqual([name]);
    await branches.dropBranch(management, name);
    await expect(after.query(whereAmI)).rejects.toThrow(ClientConnectionClosedError);
    expect((await branchNames()).sort()).toEqual(["_operator", "main"]);
  });

  test("a branch cannot drop itself, have a long name or be copied from nothing", async () => {
    using session = await gel.openAsAdmin("main");
    await expect(branches.dropBranch(session, "main")).rejects.toThrow(/currently open/);
    await expect(branches.createEmptyBranch(session, "x".repeat(52))).rejects.toThrow(/longer than 51/);
    await expect(branches.copyBranch(session, { from: "nope", to: "x", data: true })).rejects.toSatisfy(isRejection);
  });

  test("the system branch lists branches but makes none", async () => {
    using session = await gel.openAsAdmin(branches.SYSTEM_BRANCH);
    expect(await branches.findBranch(session, "main")).toBeDefined();
    await expect(branches.createEmptyBranch(session, "x")).rejects.toThrow(/read-only/);
  });

  test("a copy has the history and the config, the rows only on request, and takes disk space", async () => {
    using source = await openNewBranch("source");
    const state = new StateTable(async () => source);
    await state.create(7);
    await (await state.entry("row")).save(1);
    await source.run(script(applyStatements("branch", { setting: "cors_allow_origins", value: ["https://a.test"] })));
    const before = await branches.measureDisk(source);
    expect(before.thisBranch).toBeGreaterThan(20e6);

    for (const data of [false, true]) {
      const to = `copy-${data}`;
      await inManagement((session) => branches.copyBranch(session, { from: "source", to, data }));
      using copy = await gel.openAsAdmin(to);
      expect(await readRevisions(copy)).toEqual(await readRevisions(source));
      expect(await describeConfig(copy, "branch")).toContain("https://a.test");
      const entry = await new StateTable(async () => copy).entry("row");
      expect(entry.value).toBe(data ? 1 : undefined);
      await entry.save(2);
    }
    expect((await state.entry("row")).value).toBe(1);
    expect((await branches.measureDisk(source)).allBranches).toBeGreaterThan(before.allBranches + before.thisBranch);
  });
});

test("the state table keeps, replaces, lists and removes values", async () => {
  using session = await gel.openAsAdmin();
  const state = new StateTable(async () => session);
  await state.create(7);
  const entry = await state.entry(`contract/${awkward}`);
  await entry.save("first");
  await entry.save({ awkward });
  await (await state.entry("other/contract/x")).save(1);
  const listed = [...(await state.entries("contract/"))].map(([key, { value }]) => [key, value]);
  expect(listed).toEqual([[awkward, { awkward }]]);
  await entry.remove();
  expect((await state.entries("contract/")).size).toBe(0);
});

describe("migrations", () => {
  const scripts = ["create type A; # café", "alter type A { rename to B }; create permission audit;"];
  const applied = history(...scripts);
  const next = (text) => composeMigration(applied[1].id, text, "file");
  const migrated = once(() =>
    gel.admin("main", async (session) => {
      for (const migration of applied) await migrate(session, migration);
    }),
  );

  test("a history reads back in order, with scripts that give the same ids", async () => {
    using session = await gel.openAsAdmin("main");
    await expect(migrate(session, applied[1])).rejects.toThrow(/parent does not exist/);
    await migrated();
    expect(await readMigrations(session, "main")).toMatchObject(
      applied.map(({ id, parent }) => ({ id, parent, generatedBy: null })),
    );
    expect(await listPermissions(session)).toEqual(expect.arrayContaining(["default::audit", "sys::perm::ddl"]));
    expect(await listPendingIndexes(session)).toEqual([]);
  });

  test.for([
    ["applied before", applied[1], /already applied/],
    ["on an earlier parent", composeMigration(applied[0].id, "create type C;", ""), /not the most recent/],
    ["edited", { ...next("create type C;"), text: next("create type C;").text.replace(" C;", " D;") }, /not match/],
    ["with a type that exists", next("create type B;"), "object type 'default::B' already exists"],
    [
      "with a type that is gone",
      next("create type C;\nalter type A { create property p: str };"),
      "file, line 5: object type 'default::A' does not exist",
    ],
  ])("a migration is rejected: %s", async ([, migration, message]) => {
    await migrated();
    await expect(gel.admin("main", (session) => migrate(session, migration))).rejects.toThrow(message);
    expect(await revisionsOf("main")).toEqual(idsOf(applied));
  });

  test("a rewrite takes effect with its fixup or not at all", async () => {
    await migrated();
    using session = await gel.openAsAdmin("main");
    const fixup = next("create type C;");
    await expect(applySquash(session, fixup, history("create type B;"))).rejects.toThrow(/does not match committed/);
    expect(idsOf(await readRevisions(session))).toEqual(idsOf(applied));

    const squashed = history("create permission audit; create type C; create type B;");
    await applySquash(session, fixup, squashed);
    expect(await revisionsOf("main")).toEqual(idsOf(squashed));
  });

  test("an extension is listed once it is created", async () => {
    using session = await openNewBranch("extended");
    expect(await branches.listExtensions(session)).toEqual([]);
    await migrate(session, history("create extension edgeql_http;")[0]);
    expect(await branches.listExtensions(session)).toEqual(["edgeql_http"]);
  });
});

describe("config", () => {
  const origins = { setting: "cors_allow_origins", value: ["https://b.test", awkward] };

  test.for(["instance", "branch"])("the %s's description follows a setting", async (scope) => {
    using session = await gel.openAsAdmin("main");
    const before = await describeConfig(session, scope);
    await session.run(script(applyStatements(scope, origins)));
    expect(await describeConfig(session, scope)).toMatch(/SET cors_allow_origins := .*b\.test/s);
    await session.run(resetStatement(scope, slotOf(origins)));
    expect(await describeConfig(session, scope)).toBe(before);
  });

  test("a script is all or nothing, and the instance takes none", async () => {
    using session = await gel.openAsAdmin("main");
    const both = (scope, other) => script([origins, other].flatMap((entry) => applyStatements(scope, entry)));
    for (const setting of ["nope", "ext::auth::AuthConfig::app_name"]) {
      await expect(session.run(both("branch", { setting, value: "x" }))).rejects.toSatisfy(isRejection);
    }
    expect(await describeConfig(session, "branch")).not.toContain("b.test");
    await expect(session.run(both("instance", origins))).rejects.toThrow(/cannot be executed in a transaction/);
  });

  test("an object is described without its secret, until it is stripped", async () => {
    using session = await gel.openAsAdmin("main");
    const fields = { name: "mail", host: "127.0.0.1", port: 9, password: "hunter2" };
    await session.run(script(applyStatements("branch", { type: "cfg::SMTPProviderConfig", fields })));
    const described = await describeConfig(session, "branch");
    expect(described).toContain("INSERT cfg::SMTPProviderConfig");
    expect(described).not.toContain("hunter2");
    expect(await listSlots(session)).toEqual([
      { type: "cfg::SMTPProviderConfig", where: { field: "name", equals: "mail" } },
    ]);
    await stripSecrets(session);
    expect(await describeConfig(session, "branch")).not.toContain("SMTP");
  });
});

describe("logins", () => {
  const role = { name: "clerk", password: awkward, superuser: false, permissions: [], branches: ["main"] };
  const byPassword = { user: "clerk", password: awkward, branch: "main" };
  const keyWith = async (grant) => {
    const signingKey = grant.signingKey ?? atob((await get("secret", "app-gel-jws")).data["jws.pem"]);
    const whole = { instance: "app", roles: ["clerk"], branches: ["main"], subject: "test", ...grant };
    return issueSecretKey(signingKey, whole);
  };
  const withKey = ({ token }) => logIn({ user: "clerk", branch: "main", secretKey: token });
  const roleExists = once(() => inManagement((session) => ensureRole(session, role, 7)));

  test("a role reads back as it was set, and changes only when it differs", async () => {
    using session = await gel.openAsAdmin();
    const wide = { ...role, permissions: ["sys::perm::ddl", "default::typo"], branches: ["*"] };
    expect(await ensureRole(session, wide, 7)).toMatchObject({ changed: true });
    expect(await ensureRole(session, wide, 7)).toMatchObject({ changed: false });
    expect(await ensureRole(session, role, 7)).toMatchObject({ changed: true });
    expect(await findRole(session, "clerk", 7)).toMatchObject({
      superuser: false,
      permissions: [],
      branches: ["main"],
    });
  });

  test("a password opens the role's branches, with the role's rights", async () => {
    await roleExists();
    using session = await logIn(byPassword);
    expect(await session.query(whereAmI)).toEqual(["main"]);
    await expect(session.run(edgeql`create migration { create type X }`)).rejects.toThrow(/does not have permission/);
    await expect(branches.createEmptyBranch(session, "x")).rejects.toThrow(/does not have permission/);
    await expect(logIn({ ...byPassword, branch: "_operator" })).rejects.toThrow(/does not have permission/);
    for (const wrong of [{ password: "wrong" }, { user: "nobody" }]) {
      await expect(logIn({ ...byPassword, ...wrong })).rejects.toThrow(/all authentication methods failed/);
    }
  });

  test.for([
    ["for another instance", { instance: "other" }],
    ["for another role", { roles: ["admin"] }],
    ["for another branch", { branches: ["other"] }],
    ["that has expired", { lifetimeSeconds: -3600 }],
    ["from another signer", { signingKey: generateSigningKey() }],
  ])("a key %s is refused", async ([, grant]) => {
    await roleExists();
    await expect(withKey(await keyWith(grant))).rejects.toThrow(AuthenticationError);
  });

  test("a key works until it is revoked", async () => {
    await roleExists();
    const [revoked, kept] = [await keyWith({}), await keyWith({ roles: undefined, branches: undefined })];
    (await withKey(revoked)).close();
    await patch("instance", "app", { spec: { auth: { revokedKeys: [revoked.id] } } });
    const attempt = async () => (await withKey(revoked)).close();
    await eventually(() => expect(attempt()).rejects.toThrow(AuthenticationError), { timeout: 120_000 });
    (await withKey(kept)).close();
  });

  test("a rule replaces a role's methods", async () => {
    await roleExists();
    await patch("instance", "app", { spec: { auth: { rules: [{ roles: ["clerk"], method: "jwt" }] } } });
    await until.instance("app");
    await expect(logIn(byPassword)).rejects.toThrow(AuthenticationError);
    (await withKey(await keyWith({}))).close();
  });

  test("a dropped role is refused", async () => {
    await roleExists();
    const key = await keyWith({});
    (await withKey(key)).close();
    await inManagement((session) => dropRole(session, "clerk", 7));
    await expect(withKey(key)).rejects.toThrow(AuthenticationError);
  });
});
