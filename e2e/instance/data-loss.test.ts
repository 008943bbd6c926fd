import { existsSync } from "node:fs";
import { execa } from "execa";
import { beforeAll, describe, expect, test } from "vitest";
import { ENTRY_TYPE, keysIn, writeRow } from "../soak/rows.ts";
import { canSpawnOnNode, eventually, realGel, useNamespace } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { GelAccess } from "../support/gel.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance, waitsIn } from "../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../support/rows.ts";
import { bindVolume, directoryOf, pvc, retainVolume } from "../support/faults/volumes.ts";
import { comeBack, restoreObject } from "../support/velero.ts";

const fixture = await useFixture();
const { name: namespace, apply, kubectl, get, find, list, patch, remove, gel, until, request } = fixture;
const elsewhere = await useNamespace();
const podUid = async () => (await get("pod", "app-gel-0")).metadata.uid;
const app = (spec = {}) => instance("app", { branchTemplates: 0, ...spec });
let dataId;

async function expectTheData() {
  expect((await until.instance("app")).status.dataId).toBe(dataId);
  await until.branch("shop");
  expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
}

beforeAll(async () => {
  await apply([app(), ...SHOP]);
  await until.branch("shop");
  await fillShop(gel);
  ({ dataId } = (await until.instance("app")).status);
});

test("an Instance names its data, and remembers it when the record is deleted", async () => {
  expect(dataId).toMatch(/^[0-9a-f-]{36}$/);

  const { data } = await get("configmap", "app-gel-data-id");
  await remove("configmap", "app-gel-data-id");
  await eventually(async () => expect((await get("configmap", "app-gel-data-id")).data).toEqual(data));
  await expectTheData();
});

test("startOver does nothing to an Instance that has its data", async () => {
  const uid = await podUid();
  await apply(app({ startOver: dataId }));
  expect((await until.instance("app")).status.warnings).toEqual([expect.stringContaining("spec.startOver names")]);
  await apply(app());
  await expectTheData();
  expect(await podUid()).toBe(uid);
});

test("an Instance that comes back without its status repeats no request", async () => {
  await request("instance", "app", "gel-operator.dev/rotate-ca");
  await request("instance", "app", "gel-operator.dev/restart");
  await fixture.reconcile("instance", "app", "gel-operator.dev/reset-password");
  const secrets = () => Promise.all(["ca", "admin"].map(async (name) => (await get("secret", `app-gel-${name}`)).data));
  const before = await secrets();
  await comeBack(fixture, "instance", "app");
  await expectTheData();
  expect(await secrets()).toEqual(before);
});

/** Gives the name of the volume, which is retained. */
const deletePvc = once(async () => {
  const volume = await retainVolume(namespace, "app-gel");
  await kubectl(["delete", "pvc", "app-gel", "--wait=false"]);
  return volume;
});

test("the pod of a PVC that was deleted under it is not replaced", async () => {
  const uid = await podUid();
  const volume = await deletePvc();
  await until.instance("app", "VolumeDeleting", { message: `Retain on PersistentVolume ${volume}` });
  await request("instance", "app", "gel-operator.dev/restart");
  await apply(app({ adminUi: true }));
  await until.instance("app", "VolumeDeleting");
  expect(await podUid()).toBe(uid);
  expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
});

const losePvc = once(async () => {
  await deletePvc();
  // It is set while the data is still there.
  await apply(app({ startOver: dataId }));
  await until.instance("app", "VolumeDeleting");
  await apply(app({ startOver: dataId, stopped: true }));
  await eventually(async () => (await find("pvc", "app-gel")) === null, { timeout: 120_000 });
  await apply(app({ startOver: dataId }));
  await until.instance("app", "DataLost");
});

test("a startOver that did nothing when it was set does not give the data up later", async () => {
  await losePvc();
  await until.instance("app", "DataLost", { message: `startOver to "${dataId}.2"` });
  expect(await list("pvc")).toEqual([]);
});

test("without its PVC the Instance says DataLost, and makes no other", async () => {
  await losePvc();
  await apply(app());
  await until.instance("app", "DataLost", { message: new RegExp(`app-gel is gone.*startOver to "${dataId}"`) });
  await until.branch("shop", "InstanceNotReady", { message: "is gone" });
  expect(await list("pvc,pods")).toEqual([]);
});

test("it still says so when it comes back without its status, and without its record", async () => {
  await losePvc();
  await apply(app());
  const record = await get("configmap", "app-gel-data-id");
  await comeBack(fixture, "instance", "app");
  await until.instance("app", "DataLost", { message: `"${dataId}"` });
  await comeBack(fixture, "instance", "app", () => remove("configmap", "app-gel-data-id"));
  await until.instance("app", "DataLost", { message: `"${dataId}"` });
  expect(await list("pvc,pods")).toEqual([]);

  // The later tests go on with a record that was restored too.
  await comeBack(fixture, "instance", "app", async () => {
    await remove("configmap", "app-gel-data-id");
    await restoreObject(record);
  });
  await until.instance("app", "DataLost", { message: `"${dataId}"` });
});

test.runIf(canSpawnOnNode)("an empty PVC in its place is not bootstrapped, and can be deleted again", async () => {
  await losePvc();
  await apply([pvc("app-gel"), app({ startOver: "another id" })]);
  await until.instance("app", "DataLost", { message: "app-gel is empty" });
  expect(existsSync(`${await directoryOf(namespace, "app-gel")}/gel`)).toBe(false);
  await remove("pvc", "app-gel");
});

test("the volume, put back, ends DataLost", async () => {
  const volume = await deletePvc();
  await losePvc();
  await apply(app());
  await bindVolume(namespace, "app-gel", volume);
  await expectTheData();
  expect((await get("pvc", "app-gel")).metadata.labels).toMatchObject({ "gel-operator.dev/instance": "app" });
});

test("a Branch that is newer than the data is lost, and is not made again", async () => {
  await apply(branch("newer", { migrations: { configMaps: ["shop"] } }));
  await until.branch("newer");
  // What a snapshot from before it was made would hold.
  await patch("branch", "newer", { spec: { suspend: true } });
  await until.branch("newer", "Suspended");
  await gel.run("_operator", "drop branch newer force");
  await gel.run("_operator", "delete Entry filter .key = 'branch/newer'");
  await patch("branch", "newer", { spec: { suspend: null } });
  await until.branch("newer", "BranchLost");
  await remove("branch", "newer");
});

test("a migration that a snapshot of the volume lacks does not run again on its old approval", async () => {
  const migrations = history(ENTRY_TYPE, "drop type Entry;");
  const spec = (more) => branch("rewound", { migrations: { configMaps: ["rewound"], ...more } });
  await apply([configMap("rewound", migrations), spec({ toRevision: migrations[0].id })]);
  await until.branch("rewound");
  await gel.admin("rewound", (session) => writeRow(session, "regretted"));

  // What the status says once the second migration has run, on data from before that.
  await apply(
    branch("rewound", { suspend: true, migrations: { configMaps: ["rewound"], approvedRevision: migrations[1].id } }),
  );
  await until.branch("rewound", "Suspended");
  const runs = [
    { from: migrations[0].id, to: migrations[1].id, started: new Date(Date.now() + 1000).toISOString(), seconds: 1 },
  ];
  const status = JSON.stringify({ status: { revision: migrations[1].id, runs } });
  await kubectl(["patch", "branch/rewound", "--subresource=status", "--type=merge", `--patch=${status}`]);
  await apply(spec({ approvedRevision: migrations[1].id }));
  await until.branch("rewound", "ApprovalRequired", { message: "No approval from before it counts" });
  expect(await gel.admin("rewound", (session) => keysIn(session, ""))).toEqual(["regretted"]);
  await remove("branch", "rewound");
});

test("a new Instance takes a PVC that was bound by hand when it is told to, and says so", async () => {
  const volume = await retainVolume(namespace, "app-gel");
  await remove("instance", "app");
  await remove("pvc", "app-gel");
  await bindVolume(namespace, "app-gel", volume);
  await apply(app());
  const { status } = await until.instance("app", "NameConflict", { message: "spec.storage.existingClaim to app-gel" });
  expect(status.conditions[0].message).not.toMatch(/delete/i);

  await apply(app({ storage: { existingClaim: "app-gel" } }));
  await expectTheData();
  expect((await get("pvc", "app-gel")).metadata.labels).toBeUndefined();
});

describe.runIf(realGel && canSpawnOnNode)("a snapshot of the volume", () => {
  beforeAll(async () => {
    await elsewhere.apply(pvc("restored"));
    const [from, to] = [await directoryOf(namespace, "app-gel"), await directoryOf(elsewhere.name, "restored")];
    // A snapshot is of one instant, with Postgres in the middle of its work.
    const signal = (name) => kubectl(["exec", "app-gel-0", "--", "sh", "-c", `kill -${name} -1`]);
    await signal("STOP");
    await execa("cp", ["-a", `${from}/.`, to]).finally(() => signal("CONT"));

    const securityContext = { runAsUser: 20_002, runAsGroup: 20_002, fsGroup: 20_002 };
    const spec = { storage: { existingClaim: "restored" }, podTemplate: { securityContext }, deletionPolicy: "Delete" };
    await elsewhere.apply([app(spec), ...SHOP]);
    await waitsIn(elsewhere.name).branch("shop");
  });

  test("opens in another namespace, without its Secrets and as another user", async () => {
    const there = new GelAccess(elsewhere.name, "app");
    expect(await rowsInShop(there)).toEqual(TWO_ROWS);
    (await there.open(await there.credentials("shop-connection"))).close();
  });

  test("is not deleted with its Instance", async () => {
    await elsewhere.patch("branch", "shop", { spec: { protected: false } });
    await waitsIn(elsewhere.name).branch("shop");
    await elsewhere.remove("instance", "app");
    await eventually(async () => (await elsewhere.find("secret", "app-gel-jws")) === null);
    expect((await elsewhere.get("pvc", "restored")).metadata.deletionTimestamp).toBeUndefined();
  });
});

const nameOtherVolume = once(async () => {
  await apply(instance("other", { branchTemplates: 0 }));
  await until.instance("other");
  await apply(app({ storage: { existingClaim: "other-gel" } }));
  await until.instance("app", "NameConflict");
});

test("another Instance's volume is refused while that Instance exists", async () => {
  await nameOtherVolume();
  await until.instance("app", "NameConflict", { message: "volume of Instance other" });
});

test.runIf(realGel)(
  "a Job finds other data on the volume that the spec names, while the pod goes on serving",
  async () => {
    await nameOtherVolume();
    const uid = await podUid();
    await remove("instance", "other");
    await until.instance("app", "DataLost", { message: "other-gel holds other data" });
    expect(await podUid()).toBe(uid);
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  },
);

const restartOnOtherData = once(async () => {
  await nameOtherVolume();
  await apply(app({ stopped: true, storage: { existingClaim: "other-gel" } }));
  await eventually(async () => (await find("pod", "app-gel-0")) === null, { timeout: 120_000 });
  await remove("instance", "other");
  await patch("instance", "app", { spec: { stopped: null } });
  const where = ({ status }) => status.readyReplicas === 0;
  await until.instance("app", "DataLost", { message: "other-gel holds other data", where });
});

test("other data is not served", async () => {
  await restartOnOtherData();
  await until.branch("shop", "InstanceNotReady");
});

const startOverOnOtherData = once(async () => {
  await restartOnOtherData();
  await apply(app({ startOver: dataId, storage: { existingClaim: "other-gel" } }));
});

test("startOver takes other data as it is, and the Branch says that it has lost its own", async () => {
  await startOverOnOtherData();
  const { status } = await until.instance("app");
  expect(status.dataId).not.toBe(dataId);
  expect(status.warnings).toBeUndefined();
  await until.branch("shop", "BranchLost");
});

test("starting over can itself be taken back, since it deletes nothing", async () => {
  await startOverOnOtherData();
  const startOver = (await until.instance("app")).status.dataId;
  await apply(app({ startOver, storage: { existingClaim: "app-gel" } }));
  await until.instance("app", "Ready", { where: ({ status }) => status.dataId === dataId });
  await expectTheData();
});

test("startOver without a volume makes a new, empty one", async () => {
  await apply(app({ stopped: true }));
  await remove("pvc", "app-gel");
  await apply(app({ startOver: dataId }));
  await until.instance("app", "Ready", { where: ({ status }) => status.dataId !== dataId });
  await until.branch("shop", "BranchLost");
});
