import { beforeAll, expect, test } from "vitest";
import { IMPORT_PREFIX, newImportId } from "../../crds/helpers/backup-names.ts";
import { findBranch } from "../../lib/gel/branches.ts";
import { StateTable } from "../../operator/server/state-table.ts";
import { eventually } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const { apply, patch, remove, get, find, kubectl, gelctl, gel, until, revisionsOf, branchNames } = await useFixture();
const own = history("create type Note;");
const foreign = history("create type Foreign;");
const migrations = { configMaps: ["m"] };
const change = (name, spec) => patch("branch", name, { spec });
const idOf = async (name) => (await gel.admin("_operator", (session) => findBranch(session, name)))?.id;
const WITH_DATA = ["main", "shop", "released", "preview", "doomed", "returning"];
let credentials;

/** The Instance is deleted and made again on another PVC, while its Branches stay. */
async function moveTo(storage, reason) {
  await remove("instance", "app");
  await eventually(async () => expect(await find("pod", "app-gel-0")).toBeNull());
  await apply(instance("app", { branchTemplates: 0, storage }));
  return until.instance("app", reason);
}

async function makeByHand(name, [migration]) {
  await gel.run("_operator", `create empty branch \`${name}\``);
  await gel.run(name, migration.text);
  return idOf(name);
}

beforeAll(async () => {
  const pvc = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "10Gi" } } };
  await apply([
    { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name: "other" }, spec: pvc },
    instance("app", { branchTemplates: 0 }),
    configMap("m", own),
    branch("main", { migrations, protected: true }),
    branch("shop", { migrations, reset: { token: "first" } }),
    branch("released"),
    branch("returning"),
    branch("preview", { ttl: "1h" }),
    branch("expired", { ttl: "1s" }),
    branch("doomed", { deletionPolicy: "Delete" }),
  ]);
  for (const name of WITH_DATA) await until.branch(name);
  await until.branch("expired", "Expired");
  credentials = await gel.credentials("main-connection");
  await change("shop", { reset: { token: "second" } });
  await until.branch("shop", "Ready", { where: ({ status }) => status.resetToken === "second" });
  await change("main", { reset: { token: "oops" } });
  await until.branch("main", "RequestFailed");

  // As an earlier release has left it.
  for (const name of ["released", "doomed"]) await change(name, { suspend: true });
  await until.branch("released", "Suspended");
  await patch("branch", "released", { metadata: { annotations: null } });
  await kubectl(["patch", "branch/released", "--subresource=status", "--type=merge", '-p={"status":{"dataId":null}}']);
});

/** Moves to empty storage, waits until the Branches report the loss, and gives the new data's id. */
const loseData = once(async () => {
  const { status } = await moveTo({ existingClaim: "other" });
  await change("released", { suspend: false });
  // A revert in Git brings back a token of which the new state table has not heard.
  await change("shop", { reset: { token: "first" } });

  for (const name of ["main", "shop", "released", "returning"]) await until.branch(name, "BranchLost");
  await until.branch("preview", "Ready", { where: (now) => now.status.dataId === status.dataId });
  return status.dataId;
});

test("on empty storage, every Branch that had data says so, and only a preview is made again", async () => {
  const before = (await get("instance", "app")).status.dataId;
  expect((await get("branch", "main")).status.dataId).toBe(before);
  expect(await loseData()).not.toBe(before);

  await until.branch("expired", "Expired");
  expect((await branchNames()).sort()).toEqual(["_operator", "main", "preview"]);
  expect(await revisionsOf("main")).toEqual([]);
  await expect(gel.open(credentials)).rejects.toThrow("authentication failed");
});

test("a stranger of the same name is neither adopted nor dropped, whatever the state table says", async () => {
  await loseData();
  const id = await makeByHand("doomed", foreign);
  await gel.admin("_operator", async (session) => {
    const owner = { namespace: "elsewhere", name: "doomed", instance: "app", uid: "another" };
    await (await new StateTable(async () => session).entry("branch/doomed")).save({ owner, id, usedTokens: [] });
  });
  await change("doomed", { suspend: false });
  await until.branch("doomed", "BranchLost", { message: "another branch of this name" });
  await remove("branch", "doomed");
  expect(await idOf("doomed")).toBe(id);

  await apply(branch("doomed"));
  await until.branch("doomed", "BranchLost", { message: "--adopt" });
  await gelctl(["branch", "reset", "doomed", "--adopt", "--yes"]);
  await until.revision("doomed", foreign);

  await makeByHand("expired", foreign);
  await change("expired", { ttl: "2s" });
  await until.branch("expired", "Expired");
  expect(await revisionsOf("expired")).toEqual([foreign[0].id]);
});

const acceptLoss = once(async () => {
  await loseData();
  const id = await makeByHand("shop", foreign);
  await gelctl(["branch", "reset", "shop", "--yes"]);
  expect(await revisionsOf("shop")).toEqual([own[0].id]);
  expect(await idOf((await branchNames()).find((name) => name.startsWith("shop-found-")))).toBe(id);

  await change("released", { protected: true, reset: { token: "accept" } });
  await until.branch("released");
});
test("a reset accepts the loss, and moves a stranger out of the way", acceptLoss);

test("a protected Branch is restored, and its applications log in as before", async () => {
  await loseData();
  const upload = newImportId();
  await makeByHand(IMPORT_PREFIX + upload, own);
  await change("main", { reset: { token: "rescue", from: { upload } } });
  await until.revision("main", own);
  (await gel.open(credentials)).close();
});

test("when the data comes back, a Branch that waited is Ready, and one that has moved on is lost", async () => {
  await acceptLoss();
  const { status } = await moveTo(undefined, "DataLost");
  await patch("instance", "app", { spec: { startOver: status.dataId } });
  await until.branch("returning");
  await until.branch("shop", "BranchLost");
});
