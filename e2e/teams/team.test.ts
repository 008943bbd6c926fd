import { rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { Laptop } from "../cli/laptop.ts";
import { eventually, realGel, useNamespace } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, configMap, filesOf, history, instance } from "../support/resources.ts";
import { actingAs, useTemplate } from "./users.ts";

const fixture = await useFixture();
const elsewhere = await useNamespace();
await useTemplate("rbac-team.yaml", "team", fixture.name, { fullnameOverride: "team" });
const apiGroup = "rbac.authorization.k8s.io";
const migrations = history("create type Note; create type Old;", "create type Tag;");
const ids = migrations.map(({ id }) => id);

function checkOut(laptop, files) {
  rmSync(path.join(laptop.cwd, "dbschema"), { recursive: true, force: true });
  for (const [name, text] of Object.entries(filesOf(files))) laptop.write({ [`dbschema/migrations/${name}`]: text });
  laptop.write({ "dbschema/default.gel": "module default { type Note; type Old; type Tag; }" });
}

/** A machine whose kubeconfig has one of the chart's roles in the fixture's namespace, and these Secrets by name. */
async function useMember(role, secrets = []) {
  const object = (kind, name, body) => ({ apiVersion: `${apiGroup}/v1`, kind, metadata: { name }, ...body });
  const subjects = [{ kind: "ServiceAccount", name: role, namespace: fixture.name }];
  const binding = (name, kind, to) => object("RoleBinding", name, { subjects, roleRef: { apiGroup, kind, name: to } });
  const objects = [
    { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: role } },
    ...secrets.flatMap((secret) => [
      object("Role", `${role}-${secret}`, {
        rules: [{ apiGroups: [""], resources: ["secrets"], resourceNames: [secret], verbs: ["get"] }],
      }),
      binding(`${role}-${secret}`, "Role", `${role}-${secret}`),
    ]),
    binding(role, "ClusterRole", `team:${fixture.name}:${role}`),
  ];
  await fixture.apply(objects);
  afterAll(() => Promise.all(objects.map(({ kind, metadata }) => fixture.remove(kind, metadata.name))));
  const { can } = actingAs(`system:serviceaccount:${fixture.name}:${role}`, fixture.name);
  await eventually(() => can("list", "branches"), { what: `the role ${role}` });

  const laptop = new Laptop(fixture.name);
  const config = parse(laptop.read(laptop.env.KUBECONFIG));
  const token = await fixture.kubectl(["create", "token", role]);
  for (const entry of config.users) entry.user = { token };
  writeFileSync(laptop.env.KUBECONFIG, stringify(config));
  checkOut(laptop, migrations);
  return Object.assign(laptop, { can });
}

async function expectRefusal(member, command, action, namespace = fixture.name) {
  expect(await member.start(command)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining(`may not ${action} in namespace ${namespace}.`),
  });
}

const members = {
  developer: await useMember("developer"),
  "ci-check": await useMember("ci-check", ["production-connection"]),
  "ci-deploy": await useMember("ci-deploy"),
  "on-call": await useMember("on-call"),
};

beforeAll(async () => {
  await fixture.apply([
    instance("app", { branchTemplates: 0 }),
    configMap("m", migrations.slice(0, 1)),
    branch("production", { name: "main", migrations: { configMaps: ["m"] } }),
  ]);
  await fixture.until.revision("production", migrations.slice(0, 1));
});

test.for(Object.keys(members))("%s has nothing elsewhere, and cannot destroy an Instance or a Backup", async (role) => {
  const member = members[role];
  await expectRefusal(member, `query -n ${elsewhere.name} -b production 1`, "get Branch production", elsewhere.name);
  await expectRefusal(member, "instance create other", "create Instance other");
  const withheld = ["delete instances", "delete backups", "patch snapshots", "list secrets", "create pods/exec"];
  const answers = await Promise.all(withheld.map((right) => member.can(...right.split(" "))));
  expect(withheld.filter((_, index) => answers[index])).toEqual([]);
});

test.for(["ci-check", "ci-deploy", "on-call"])("%s gets neither admin's password nor the signing key", async (role) => {
  await expectRefusal(members[role], "instance credentials app --json", "get Secret app-gel-admin");
  await expectRefusal(members[role], "key create", "get Secret app-gel-jws");
});

describe("developer", () => {
  const { developer } = members;

  test("works on a preview from its creation to its end, also after checking out other work", async () => {
    await developer.run("project init --non-interactive --instance app --branch production");
    await developer.run("branch switch --create mine --empty --ttl 1h");
    await developer.run("migration apply");
    expect(await developer.json(["query", "--admin", "select sys::get_current_branch()"])).toEqual(["mine"]);

    const other = history("create type Note; create type Old;", "create type Other;");
    checkOut(developer, other);
    const { stderr } = await developer.start("migration apply");
    expect(stderr).toContain("gelctl branch switch --create NAME --empty");
    await developer.run(`${/gelctl (migration apply --reset.*)/.exec(stderr)[1]} --yes`);
    expect(await fixture.revisionsOf("mine")).toEqual(other.map(({ id }) => id));
    expect((await developer.start("migration apply --reset --yes -b production")).stderr).toContain("is no preview");

    await developer.run("branch switch production");
    await developer.run("branch drop mine --yes");
    expect(await fixture.branchNames()).not.toContain("mine");
  });

  test("does not run the server", () => expectRefusal(developer, "instance stop app", "patch Instance app"));
});

describe("ci-check", () => {
  const ci = members["ci-check"];
  const findings = async (flags = "") => {
    const { exitCode, stdout } = await ci.start(`check -b production -o json${flags}`);
    return { exitCode, ...Object.fromEntries(JSON.parse(stdout).map((found) => [found.check, found])) };
  };

  test("checks the history with the Branch's own Secret, and says what it has left out", async () => {
    checkOut(ci, migrations);
    expect(await findings(" --deny-destructive")).toMatchObject({
      exitCode: 0,
      history: { result: "ok", message: expect.stringContaining("1 migration behind") },
      schema: { result: "skipped", message: expect.stringContaining("Secret app-gel-admin") },
    });
    expect(await findings(" --mask mask.yaml")).toMatchObject({ exitCode: 1, mask: { result: "failed" } });
    checkOut(ci, history("create type Other;"));
    expect(await findings()).toMatchObject({ exitCode: 1, history: { result: "failed" } });
  });

  test.runIf(realGel)("fails on a step that can lose data", async () => {
    checkOut(ci, history("create type Note; create type Old;", "drop type Old;"));
    expect(await findings(" --deny-destructive")).toMatchObject({
      exitCode: 1,
      destructive: { result: "failed", message: expect.stringContaining("Old (not counted)") },
    });
  });

  test("changes nothing", async () => {
    checkOut(ci, migrations);
    expect(await ci.run("migration apply -b production --dry-run")).toContain(`${ids[1].slice(0, 7)}  loses no data`);
    expect((await ci.start("migration apply -b production --yes")).stderr).toContain("may not patch ConfigMap");
    await expectRefusal(ci, "branch wipe production --yes", "patch Branch production");
    await expectRefusal(ci, "branch create pr --empty", "create Branch pr");
    await expectRefusal(ci, "instance logs app", "get Pod app-gel-0");
  });
});

describe("ci-deploy", () => {
  const ci = members["ci-deploy"];

  test("makes, migrates, resets and drops a preview without any Secret", async () => {
    await ci.run("branch create pr --migrations m --ttl 1h");
    await ci.run("migration apply -b pr --yes");
    await ci.run("branch reset pr --yes");
    expect(await fixture.revisionsOf("pr")).toEqual(ids);
    await expectRefusal(ci, "query -b pr 1", "get Secret pr-connection");
    await ci.run("branch drop pr --yes");
  });

  test("is told of the least Secret that a check needs", async () => {
    expect((await ci.start("check -b production")).stdout).toContain("may not get Secret production-connection");
  });
});

describe("on-call", () => {
  const onCall = members["on-call"];

  test("reads states, logs and keys, but no row", async () => {
    expect(await onCall.run("instance status app")).toContain("app-gel-0");
    expect(await onCall.run("branch status production")).toContain(ids[0].slice(0, 7));
    await onCall.run("instance logs app");
    expect(await onCall.run("report app --file -")).toContain("app-gel-0");
    expect(await onCall.json("key list -o json")).toEqual([]);
    await expectRefusal(onCall, "query -b production 1", "get Secret production-connection");
  });

  test("restarts, retries, backs up and restores, but ships no migration", async () => {
    await onCall.run("instance restart app");
    await onCall.run("branch retry production");
    await onCall.run("backup create now --branch production --no-wait");
    expect(await onCall.run("backup list")).toContain("now");
    const restore = `backup restore --path ${fixture.name}/app/main/a.dump --branch side --ttl 1h --dry-run -o json`;
    expect((await onCall.json(restore)).spec.ttl).toBe("1h");
    expect((await onCall.start("migration apply -b production --yes")).stderr).toContain("may not patch ConfigMap");
  });
});
