import { statSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { AuthenticationError } from "../../lib/gel/errors.ts";
import { eventually, gelImage, tagImage } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, instance, secret } from "../support/resources.ts";
import { Laptop, transcriptOf } from "./laptop.ts";

const fixture = await useFixture();
const guest = await useFixture();
const laptop = new Laptop(fixture.name);
const WHERE = "select sys::get_current_branch()";
const admin = () => fixture.gel.credentials("app-gel-admin");
const logIn = async (credentials) => (await fixture.gel.open(credentials)).close();
const podUid = async () => (await fixture.get("pod", "app-gel-0")).metadata.uid;

const create = once(async () => {
  expect(await laptop.run("instance create app --admin-ui")).toBe("");
  await laptop.run("branch create main");
});

/** Gives the port of a tunnel that stays open until the file ends. */
const linkAndConnect = once(async () => {
  await create();
  await laptop.run("instance link --as shop");
  const connecting = laptop.start("connect --port 0");
  const transcript = transcriptOf(connecting);
  return eventually(() => /localhost:(\d+)/.exec(transcript())?.[1] ?? false);
});

test("create waits for a server that answers, and list and status show it", async () => {
  expect(parse(await laptop.run("instance create app --admin-ui --dry-run"))).toEqual(
    instance("app", { adminUi: true }),
  );
  expect(await fixture.list("instances")).toEqual([]);

  await create();
  expect(await laptop.json(["query", WHERE])).toEqual(["main"]);
  expect(await laptop.json("instance list -o json")).toMatchObject([{ kind: "Instance", metadata: { name: "app" } }]);
  expect(await laptop.run("instance status")).toMatch(/volume app-gel.*app-gel-0 +Ready.*main +Ready/s);
  expect(await laptop.run("instance logs --tail 1")).not.toContain("\n");
  expect((await laptop.start("instance create app")).stderr).toContain("already exists");
});

test("the official client finds a linked instance by name, and takes each form of the credentials", async () => {
  const port = await linkAndConnect();
  expect(await laptop.client(WHERE, {}, { GEL_INSTANCE: "shop" })).toEqual(["main"]);
  const file = (await laptop.start("instance link --as shop")).stderr.match(/^Wrote (.*\.json)\./)[1];
  expect(statSync(file).mode & 0o777).toBe(0o600);

  const print = (form) => laptop.run(`instance credentials ${form} --local-port ${port}`);
  laptop.write({ "admin.json": await print("--json"), "admin.sh": await print("--env") });
  expect(await laptop.client(WHERE, { credentialsFile: "admin.json" })).toEqual(["main"]);
  expect(await laptop.client(WHERE, {}, { GEL_DSN: await print("--insecure-dsn") })).toEqual(["main"]);
  const sourced = await laptop.spawn("sh", [
    "-c",
    '. ./admin.sh; exec "$@"',
    "sh",
    process.execPath,
    ...laptop.clientArguments(WHERE),
  ]);
  expect(JSON.parse(sourced.stdout)).toEqual(["main"]);
  expect(await laptop.run("instance credentials")).not.toContain((await admin()).password);
});

test("exec gives a program the connection, whatever the environment held, and passes on signals and the exit code", async () => {
  await create();
  const env = { GEL_INSTANCE: "elsewhere", EDGEDB_PASSWORD: "stale" };
  expect(await laptop.json(["exec", "--", process.execPath, ...laptop.clientArguments(WHERE)], { env })).toEqual([
    "main",
  ]);

  const child = laptop.start([
    "exec",
    "--",
    process.execPath,
    "-e",
    "process.on('SIGTERM', () => process.exit(42)); console.log('up'); setInterval(() => {}, 1000)",
  ]);
  const transcript = transcriptOf(child);
  await eventually(() => transcript().includes("up"));
  child.kill("SIGTERM");
  expect((await child).exitCode).toBe(42);
});

test("a key logs in within its scope until it is revoked", async () => {
  await create();
  const { id, secretKey } = await laptop.json("key create --branch main --role admin --ttl 1h -o json");
  const login = { ...(await admin()), password: undefined, secretKey };
  await logIn(login);
  await expect(logIn({ ...login, branch: "_operator" })).rejects.toThrow(AuthenticationError);
  const other = { ...login, secretKey: await laptop.run("key create --ttl 1h") };

  expect(await laptop.start(["key", "revoke", "--yes", "edbt1_a.b.c"])).toMatchObject({
    exitCode: 64,
    stderr: expect.stringContaining("Give the key's id"),
  });
  await laptop.run(`key revoke ${id} --yes`);
  const listed = await laptop.json("key list -o json");
  expect(listed).toContainEqual(
    expect.objectContaining({ id, state: "Revoked", roles: ["admin"], branches: ["main"] }),
  );
  expect(listed).toContainEqual(expect.objectContaining({ state: "Active" }));
  expect(JSON.stringify(await fixture.list("configmaps"))).not.toContain(secretKey);
  await eventually(() => expect(logIn(login)).rejects.toThrow(AuthenticationError), { timeout: 120_000 });
  // The same role still gets in with another key, so the refusal is about this one.
  await logIn(other);

  await fixture.patch("instance", "app", { spec: { auth: { revokedKeys: null } } });
  await fixture.until.instance("app");
  expect(atob((await fixture.get("secret", "app-gel-jws")).data.revoked)).toBe(`${id}\n`);
});

test("ui serves the verified server over loopback, with a key that logs in", async () => {
  await create();
  const ui = laptop.start("ui --print-url");
  const transcript = transcriptOf(ui);
  const url = new URL(await eventually(() => /^http.*authToken.*(?=\n)/m.exec(transcript())?.[0] ?? false));
  expect((await fetch(new URL("/server/status/alive", url))).status).toBe(200);
  await logIn({ ...(await admin()), password: undefined, secretKey: url.searchParams.get("authToken") });
  ui.kill("SIGINT");
  expect((await ui).exitCode).toBe(0);
});

test("a new password and a new CA reach the Secret and the link", async () => {
  await linkAndConnect();
  const before = await admin();
  expect(await laptop.start("instance reset-password")).toMatchObject({
    exitCode: 6,
    stderr: expect.stringContaining("Add --yes"),
  });
  await laptop.run("instance reset-password --yes");
  await expect(logIn(before)).rejects.toThrow(/authentication failed/);

  await laptop.run("instance rotate-ca");
  expect((await admin()).ca.match(/BEGIN CERTIFICATE/g)).toHaveLength(2);
  await laptop.run("instance rotate-ca --retire --yes");
  expect((await admin()).ca).not.toContain(before.ca.trim());
  expect(await laptop.client(WHERE, {}, { GEL_INSTANCE: "shop" })).toEqual(["main"]);
});

test("the report has the objects and logs, and no secret", async () => {
  await create();
  const report = await laptop.run("report --file -");
  expect(parse(report).instances).toMatchObject([
    { branches: [{ metadata: { name: "main" } }], logs: { "app-gel-0": expect.any(String) } },
  ]);
  for (const name of ["app-gel-admin", "main-connection"])
    expect(report).not.toContain((await fixture.gel.credentials(name)).password);
  expect(report).not.toContain("PRIVATE KEY");
});

test("an external server is dialled at its own address", async () => {
  const port = await linkAndConnect();
  // The tunnel stands in for the way to a server elsewhere. The operator cannot use it, so it is kept out.
  await guest.apply([
    instance("old", { suspend: true, external: { credentialsSecretRef: { name: "old", key: "credentials.json" } } }),
    branch("main", { instance: "old", suspend: true }),
    secret("old-gel-admin", {
      "credentials.json": await laptop.run(`instance credentials --json --local-port ${port}`),
    }),
  ]);
  expect(await laptop.json(["query", "--admin", "-n", guest.name, WHERE])).toEqual(["main"]);
  expect((await laptop.start(`instance restart -n ${guest.name}`)).stderr).toContain("is an external server");
});

test("restart, stop and start replace the pod, and connect outlives it", async () => {
  await linkAndConnect();
  const before = await podUid();
  await laptop.run("instance restart");
  expect(await podUid()).not.toBe(before);

  await laptop.run("instance stop");
  expect(await fixture.list("pods")).toEqual([]);
  expect((await laptop.start(["query", WHERE])).stderr).toContain("gelctl instance start app");
  const patient = laptop.client(WHERE, {}, { GEL_INSTANCE: "shop" });
  await laptop.run("instance start");
  expect(await patient).toEqual(["main"]);
});

test("upgrade moves the server to the new version's image, and refuses to go back", async () => {
  await create();
  expect((await laptop.start("instance upgrade --to-version 6.0 --yes")).stderr).toContain("cannot go back");

  // The node has one Gel 7, which stands in for the next minor version too.
  const newer = gelImage.replace(/7\.1$/, "7.2");
  await tagImage(gelImage, newer);
  await laptop.run("instance upgrade --to-version 7.2 --yes");
  expect((await fixture.get("instance", "app")).spec.version).toBe("7.2");
  expect((await fixture.get("pod", "app-gel-0")).spec.containers[0].image).toBe(newer);
});

test("destroy says what it keeps, and deletes the data only when told to", async () => {
  await linkAndConnect();
  const declined = await laptop.start("instance destroy app");
  expect(declined).toMatchObject({ exitCode: 6, stderr: expect.stringContaining("Kept: the volume app-gel") });
  await fixture.patch("branch", "main", { spec: { protected: true } });
  expect((await laptop.start("instance destroy app --delete-data --yes")).stderr).toContain("Branch main is protected");
  await fixture.patch("branch", "main", { spec: { protected: null } });
  await fixture.until.branch("main");

  await laptop.run("instance destroy app --delete-data --yes");
  await eventually(async () => expect(await fixture.list("instances,pvc,pods")).toEqual([]));
  expect((await laptop.start("instance unlink shop")).stderr).toContain("no link called shop");
});
