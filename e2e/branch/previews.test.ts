import { ClientConnectionClosedError } from "gel/dist/errors/index.js";
import { beforeAll, expect, test } from "vitest";
import { findBranch } from "../../lib/gel/branches.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { canGrowPvcs, eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const { apply, kubectl, gelctl, request, get, find, patch, remove, gel, until, revisionsOf, branchNames } =
  await useFixture();
const migrations = history("create type Note { create property text: str };");
const source = branch("main", { migrations: { configMaps: ["m"] } });
const preview = branch("pr", { from: { branch: "main", data: true }, ttl: "72h" });
const idOf = async (name) => (await gel.admin("_operator", (session) => findBranch(session, name)))?.id;
const notes = (name) => gel.query(name, "select Note.text");
const resetWith = async (name, reset) => {
  await patch("branch", name, { spec: { reset } });
  await until.branch(name, "Ready", { where: ({ status }) => status.resetToken === reset.token });
};

beforeAll(async () => {
  const size = canGrowPvcs ? "100Mi" : "10Gi";
  await apply([instance("app", { branchTemplates: 0, storage: { size } }), configMap("m", migrations)]);
});

test("a copy waits for its source, and a cycle is named", async () => {
  await apply(preview);
  await until.branch("pr", "SourceNotReady", { message: "Branch main, the source, does not exist" });
  await apply([branch("x", { from: { branch: "y" } }), branch("y", { from: { branch: "x" } })]);
  await until.branch("x", "SourceCycle", { message: "x → y → x" });
  expect(await branchNames()).toEqual(expect.not.arrayContaining(["pr", "x", "y"]));
  await kubectl(["delete", "branch", "x", "y"]);
});

test.runIf(canGrowPvcs)("too little disk refuses a copy and leaves nothing behind", async () => {
  await apply([source, preview]);
  await until.branch("pr", "NotEnoughDisk", { message: "Raise spec.storage.size of Instance app" });
  expect((await branchNames()).sort()).toEqual(["_operator", "main"]);
});

const createSourceOnLargerDisk = once(async () => {
  await apply(source);
  await patch("instance", "app", { spec: { storage: { size: "10Gi" } } });
  await until.branch("main");
});

const createPreview = once(async () => {
  await createSourceOnLargerDisk();
  await apply(preview);
  return until.branch("pr");
});

test("with enough free disk space, a preview has the source's history, a role of its own, and an expiry", async () => {
  const { metadata, status } = await createPreview();
  expect(await revisionsOf("pr")).toEqual([migrations[0].id]);
  expect(Date.parse(status.expires) - Date.parse(metadata.creationTimestamp)).toBe(72 * 3_600_000);
  expect(await kubectl(["get", "branch", "pr"])).toContain(status.expires);

  const [own, ofSource] = [await gel.credentials("pr-connection"), await gel.credentials("main-connection")];
  expect(own.password).not.toBe(ofSource.password);
  await expect(gel.open({ ...own, branch: "main" })).rejects.toThrow(/does not have permission/);
});

/** Gives what the preview had before. */
const resetWithData = once(async () => {
  await createPreview();
  if (realGel) await gel.run("main", "insert Note { text := 'from main' }");
  const before = { credentials: await gel.credentials("pr-connection"), id: await idOf("pr") };
  await resetWith("pr", { token: "t1" });
  return before;
});

test("a reset replaces the branch, and the Secret stays the same", async () => {
  const { credentials, id } = await resetWithData();
  expect(await idOf("pr")).not.toBe(id);
  expect(await gel.credentials("pr-connection")).toEqual(credentials);
  (await gel.open(credentials)).close();
});

test.runIf(realGel)("a reset of a copy with data brings the source's new rows", async () => {
  await resetWithData();
  expect(await notes("pr")).toEqual(["from main"]);
});

const resetWithoutData = once(async () => {
  await resetWithData();
  await resetWith("pr", { token: "t2", from: { branch: "main" } });
});

test.runIf(realGel)("a reset that names a source without its data brings no rows", async () => {
  await resetWithoutData();
  expect(await notes("pr")).toEqual([]);
});

test("a token that has been used resets nothing, and no scratch branch is left", async () => {
  await resetWithoutData();
  const id = await idOf("pr");
  await resetWith("pr", { token: "t1" });
  expect(await idOf("pr")).toBe(id);
  expect((await branchNames()).filter((name) => name.startsWith("_operator_"))).toEqual([]);
});

const wipe = once(async () => {
  await createPreview();
  await resetWith("pr", { token: "t3", from: { branch: null, empty: true } });
});

test("a wipe leaves an empty branch", async () => {
  await wipe();
  expect(await revisionsOf("pr")).toEqual([]);
});

test("a first run that fails under an application does not lift the gates, and no reset swaps half a schema in", async () => {
  await wipe();
  const [good, bad] = [
    "create type Kept; create type Lost; insert Lost;",
    "alter type Nope { create property p: str };",
  ];
  const guarded = { configMaps: ["own"], destructive: "RequireApproval" };
  await apply(configMap("own", history(good, bad)));
  await patch("branch", "pr", { spec: { migrations: guarded } });
  await until.branch("pr", "MigrationFailed");
  const id = await idOf("pr");
  await patch("branch", "pr", { spec: { reset: { token: "t4" } } });
  await until.branch("pr", "MigrationFailed", { where: ({ status }) => status.refusedResetToken === "t4" });
  expect((await get("branch", "pr")).status.reset.error).toContain("has not been reset");
  expect(await idOf("pr")).toBe(id);

  await patch("branch", "pr", { spec: { reset: { token: "t3" } } });
  await until.branch("pr", "MigrationFailed", { message: "The branch stays at" });
  await apply(configMap("own", history(good, "drop type Lost;")));
  await until.branch("pr", "ApprovalRequired");
  await patch("branch", "pr", { spec: { migrations: null } });
});

const expire = once(async () => {
  await createPreview();
  await patch("branch", "pr", { spec: { ttl: "2s" } });
  await until.branch("pr", "Expired");
});

test("at its expiry a preview is dropped with its clients and role, and applying it again changes nothing", async () => {
  await createPreview();
  const credentials = await gel.credentials("pr-connection");
  using client = await gel.open(credentials);
  await expire();
  await expect(client.query(verbatim("select sys::get_current_branch()"))).rejects.toThrow(ClientConnectionClosedError);
  await expect(gel.open({ ...credentials, branch: "main" })).rejects.toThrow(/authentication methods failed/);
  expect(await find("secret", "pr-connection")).toBeNull();

  await patch("branch", "pr", { spec: { connection: { labels: { again: "yes" } } } });
  await until.branch("pr", "Expired");
  expect(await branchNames()).not.toContain("pr");
});

test("a longer ttl brings an expired preview back, and deleting it drops it", async () => {
  await expire();
  await patch("branch", "pr", { spec: { ttl: "1d" } });
  await until.branch("pr");
  expect(await branchNames()).toContain("pr");
  await remove("branch", "pr");
  expect(await branchNames()).not.toContain("pr");
});

test("deletionPolicy Retain keeps a preview past its expiry and its object", async () => {
  await createSourceOnLargerDisk();
  await apply(branch("kept", { ttl: "1s", deletionPolicy: "Retain" }));
  await until.branch("kept", "Ready", { where: ({ status }) => status.warnings?.[0].includes("is Retain") });
  await remove("branch", "kept");
  expect(await branchNames()).toContain("kept");
});

test("a preview never drops or resets a branch that it only adopted", async () => {
  await createSourceOnLargerDisk();
  await gel.run("_operator", "create empty branch handmade");
  const id = await idOf("handmade");
  await apply(branch("handmade", { ttl: "1s", deletionPolicy: "Delete", reset: { token: "copied" } }));
  await until.branch("handmade", "Ready", { where: ({ status }) => status.warnings?.[0].includes("adopted") });
  await remove("branch", "handmade");
  expect(await idOf("handmade")).toBe(id);
});

test("a protected branch refuses a reset, and survives the deletion of its object", async () => {
  await createSourceOnLargerDisk();
  const id = await idOf("main");
  await patch("branch", "main", { spec: { protected: true, deletionPolicy: "Delete", reset: { token: "oops" } } });
  await until.branch("main", "RequestFailed");
  await remove("branch", "main");
  expect(await idOf("main")).toBe(id);
  (await gel.open(await gel.credentials("main-connection"))).close();
  expect(await kubectl(["get", "events"])).toContain("Branch main is protected, and stays");

  // The manifest that asked for the reset arrives again, now without protection.
  await apply(branch("main", { reset: { token: "oops" } }));
  await until.branch("main", "RequestFailed");
  await apply(branch("main"));
  await until.branch("main");
  expect(await idOf("main")).toBe(id);
});

test("a branch that someone has dropped is lost until it is reset", async () => {
  await createSourceOnLargerDisk();
  await apply(branch("handmade"));
  await until.branch("handmade");
  await gel.run("_operator", "drop branch handmade force");
  await request("branch", "handmade", "gel-operator.dev/reconcile");
  await until.branch("handmade", "BranchLost");
  expect(await branchNames()).not.toContain("handmade");

  await gel.run("_operator", "create empty branch handmade");
  await expect(gel.open(await gel.credentials("handmade-connection"))).rejects.toThrow(/authentication/);
  await gelctl(["branch", "reset", "handmade", "--yes"]);
  (await gel.open(await gel.credentials("handmade-connection"))).close();
});

test("a ttl that is added later counts from then, and a reset from a source that has expired is spent", async () => {
  await createSourceOnLargerDisk();
  await apply([
    branch("parent", { from: { branch: "main" } }),
    branch("child", { from: { branch: "parent" }, ttl: "1h" }),
  ]);
  await until.branch("child");
  const { metadata } = await get("branch", "parent");
  await eventually(() => Date.now() > Date.parse(metadata.creationTimestamp) + 3000);
  const added = Date.now();
  await patch("branch", "parent", { spec: { ttl: "3s" } });
  const { status } = await until.branch("parent", "Expired");
  expect(Date.parse(status.expires)).toBeGreaterThan(added + 2000);

  const id = await idOf("child");
  await gelctl(["branch", "reset", "child", "--yes", "--no-wait"]);
  await until.branch("child", "RequestFailed", { message: "is not Ready (Expired)" });
  await patch("branch", "parent", { spec: { ttl: "1h" } });
  await until.branch("parent");
  const token = await request("branch", "child", "gel-operator.dev/reconcile");
  await until.branch("child", "RequestFailed", {
    where: (now) => Object.values(now.status.handledRequests).includes(token),
  });
  expect(await idOf("child")).toBe(id);
});

test("no finalizer waits for a server that is going away", async () => {
  await createSourceOnLargerDisk();
  await apply(branch("handmade", { deletionPolicy: "Delete" }));
  await until.branch("handmade");
  await patch("instance", "app", { spec: { stopped: true } });
  await until.instance("app", "Stopped");
  await kubectl(["delete", "branch", "handmade", "--wait=false"]);
  await until.branch("handmade", "Deleting", { message: "set spec.deletionPolicy to Retain" });
  await remove("instance", "app");
  await eventually(async () => expect(await find("branch", "handmade")).toBeNull());
});
