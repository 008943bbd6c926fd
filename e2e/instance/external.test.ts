import { beforeAll, expect, test } from "vitest";
import { listBranches } from "../../lib/gel/branches.ts";
import { credentialsFile } from "../../lib/gel/auth/credentials.ts";
import { runApp } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { GelAccess } from "../support/gel.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance, secret } from "../support/resources.ts";

// The server "elsewhere" is an Instance of another namespace that its own operator has let go of.
const elsewhere = await useFixture();
const { name: namespace, apply, list, gel, until } = await useFixture();
const give = (file) => apply(secret("old", { "credentials.json": file }));
const external = { credentialsSecretRef: { name: "old", key: "credentials.json" } };
const app = instance("app", { external, auth: { roles: [{ name: "viewer", branches: ["*"] }] } });
const migrations = history("create type Note;");

beforeAll(async () => {
  await elsewhere.apply(instance("app"));
  await elsewhere.until.instance("app");
  await elsewhere.patch("instance", "app", { spec: { suspend: true } });
  await elsewhere.until.instance("app", "Suspended");
  await elsewhere.gel.run("main", "drop branch `_operator` force");
});

test("credentials that are garbled or refused are named", async () => {
  await give('{"password": "hunter2",');
  await apply(app);
  const { status } = await until.instance("app", "InvalidSecret", { message: "it is not valid JSON" });
  expect(JSON.stringify(status)).not.toContain("hunter2");

  await give(credentialsFile({ ...(await elsewhere.gel.credentials("app-gel-admin")), password: "wrong" }));
  await until.instance("app", "InvalidSecret", { message: "refuses the given credentials" });
});

const connect = once(async () => {
  const admin = await elsewhere.gel.credentials("app-gel-admin");
  await give(`\uFEFF${credentialsFile(admin).replaceAll("\n", "\r\n")}`);
  await apply([app, configMap("m", migrations), branch("shop", { migrations: { configMaps: ["m"] } })]);
  await until.revision("shop", migrations);
  await until.instance("app");
});

test("branches, migrations and roles are managed there, and its admin password stays", async () => {
  const admin = await elsewhere.gel.credentials("app-gel-admin");
  await connect();
  expect(await list("statefulsets,services,pvc")).toEqual([]);

  expect(await elsewhere.revisionsOf("shop")).toEqual([migrations[0].id]);
  (await elsewhere.gel.open(admin)).close();
  expect(JSON.parse(await runApp(namespace, "shop-connection", "select sys::get_current_branch()"))).toEqual(["shop"]);
  expect(JSON.parse(await runApp(namespace, "app-gel-role-viewer", "select sys::get_current_branch()"))).toEqual([
    "main",
  ]);
});

test("a second Instance on that server leaves the first one's roles alone", async () => {
  await connect();
  await apply(instance("second", { external, auth: { roles: [{ name: "viewer", branches: ["*"] }] } }));
  await until.instance("second", "NameConflict", { message: "managed by another Instance" });
  await apply(instance("second", { external }));
  await until.instance("second");
  (await elsewhere.gel.open(await gel.credentials("app-gel-role-viewer"))).close();
});

test("credentials for another server give DataLost, and nothing is made there", async () => {
  await connect();
  const stranger = new GelAccess(elsewhere.name, "stranger");
  await elsewhere.apply(instance("stranger"));
  await elsewhere.until.instance("stranger");
  await elsewhere.patch("instance", "stranger", { spec: { suspend: true } });
  await elsewhere.until.instance("stranger", "Suspended");
  await stranger.run("main", "drop branch `_operator` force");

  await give(credentialsFile(await stranger.credentials("stranger-gel-admin")));
  await until.instance("app", "DataLost", { message: "server in Secret old holds other data" });
  await until.branch("shop", "InstanceNotReady");
  expect(await stranger.admin("main", listBranches)).toMatchObject([{ name: "main" }]);

  await give(credentialsFile(await elsewhere.gel.credentials("app-gel-admin")));
  await until.instance("app");
  await until.branch("shop");
});
