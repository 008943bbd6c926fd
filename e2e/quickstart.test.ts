import { beforeAll, expect, test } from "vitest";
import { verbatim } from "../lib/gel/edgeql.ts";
import { describeConfig } from "../lib/gel/settings/config.ts";
import { realGel, runApp } from "./support/cluster.ts";
import { useFixture } from "./support/fixture.ts";

const { name: namespace, kubectl, gelctl, get, gel, until, revisionsOf, reconcile } = await useFixture();

beforeAll(async () => {
  await kubectl(["create", "configmap", "app-migrations", "--from-file=dbschema/migrations"]);
  await kubectl(["apply", "-f", "examples/quickstart/"]);
  await kubectl(["wait", "--for=condition=Ready", "branch", "--all", "--timeout=5m"]);
});

test("the quickstart becomes Ready with every migration applied", async () => {
  const ids = (await gelctl(["migration", "log", "--from-fs", "--schema-dir=dbschema"])).split("\n");
  expect(ids).toHaveLength(2);
  expect(await revisionsOf("main")).toEqual(ids);
  const { status } = await until.branch("production");
  expect(status).toMatchObject({ revision: ids[1], targetRevision: ids[1], applied: 2, pending: 0 });
  expect(status.runs).toMatchObject([{ from: "initial", to: ids[1] }]);
  expect(await kubectl(["get", "gel"])).toMatch(/branch\S+production +True +Ready +app +2 +0/);
});

test("the connection Secret has what the clients need, and asks for strict TLS", async () => {
  for (const name of ["production-connection", "app-gel-admin"]) {
    const { data } = await get("secret", name);
    expect(Object.keys(data)).toEqual([
      "GEL_CLIENT_TLS_SECURITY",
      "GEL_DSN",
      "GEL_TLS_CA",
      "ca.crt",
      "credentials.json",
    ]);
    expect(atob(data.GEL_CLIENT_TLS_SECURITY)).toBe("strict");
  }
  const printed = JSON.parse(await gelctl(["instance", "credentials", "app", "--json"]));
  expect(printed).toMatchObject({ host: `app-gel.${namespace}.svc`, user: "admin", tls_security: "strict" });
});

test("a pod with only envFrom reaches the branch with the official client", async () => {
  expect(JSON.parse(await runApp(namespace, "production-connection", "select sys::get_current_branch()"))).toEqual([
    "main",
  ]);
});

test.runIf(realGel)("that pod reads the rows that the migrations inserted", async () => {
  const rows = await runApp(namespace, "production-connection", "select Movie { title } order by .year");
  expect(JSON.parse(rows)).toEqual([{ title: "Metropolis" }, { title: "Seven Samurai" }]);
});

test("the Branch's role opens no other branch", async () => {
  const credentials = await gel.credentials("production-connection");
  await expect(gel.open({ ...credentials, branch: "_operator" })).rejects.toThrow(/does not have permission/);
});

test.runIf(realGel)("the role writes data, and nobody runs bare DDL", async () => {
  using session = await gel.open(await gel.credentials("production-connection"));
  await session.run(verbatim("insert Movie { title := 'Alien' }"));
  expect(await session.query(verbatim("select count(Movie)"))).toEqual([3]);
  await expect(session.run(verbatim("create migration { create type Sneaky }"))).rejects.toThrow(/permission/);
  await expect(gel.run("main", "create type Sneaky")).rejects.toThrow(/bare DDL/);
});

test.for(["set allow_bare_ddl := 'AlwaysAllow'", "reset allow_bare_ddl"])("a %s by hand is undone", async (change) => {
  await gel.run("main", `configure current branch ${change}`);
  await reconcile("branch", "production");
  expect(await gel.admin("main", (session) => describeConfig(session, "branch"))).toContain("NeverAllow");
});

test("no password is in the status, the events or the pod", async () => {
  const visible = await kubectl(["get", "gel,events,pods,statefulsets", "-o", "json"]);
  for (const name of ["production-connection", "app-gel-admin"]) {
    expect(visible).not.toContain((await gel.credentials(name)).password);
  }
  expect(visible).toContain('"reason": "Migrated"');
});
