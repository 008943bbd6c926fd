import { expect, test } from "vitest";
import { canGrowPvcs, eventually } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const { apply, kubectl, get, find, list, patch, remove, gel, until, revisionsOf, reconcile } = await useFixture();
const migrations = history("create type Note;");
const ids = migrations.map(({ id }) => id);
const inPod = (script) => kubectl(["exec", "app-gel-0", "--", "sh", "-c", script]);
const podUid = async () => (await find("pod", "app-gel-0"))?.metadata.uid;
const replaced = (uid) => eventually(async () => ![uid, undefined].includes(await podUid()), { timeout: 120_000 });

const create = once(() =>
  apply([instance("app"), configMap("m", migrations), branch("main", { migrations: { configMaps: ["m"] } })]),
);
const running = once(async () => {
  await create();
  await until.revision("main", migrations);
  await until.instance("app");
});

test("a pod that is killed during its first boot ends Ready", async () => {
  await create();
  await eventually(() => inPod("test -f /data/gel/PG_VERSION"), { timeout: 120_000, interval: 50 });
  const { uid } = (await get("pod", "app-gel-0")).metadata;
  await inPod("test -e /data/first-boot-unfinished");
  await kubectl(["delete", "pod", "app-gel-0", "--force", "--grace-period=0"]);
  await replaced(uid);
  await until.revision("main", migrations);
  expect(await revisionsOf("main")).toEqual(ids);
  expect(await inPod("test -e /data/first-boot-unfinished || echo gone")).toBe("gone");
});

test("the server starts on a data directory that has become group-writable", async () => {
  await running();
  await inPod("chmod 2770 /data/gel");
  const readySince = async () => (await until.instance("app")).status.conditions[0].lastTransitionTime;
  const before = await readySince();
  await reconcile("instance", "app");
  expect(await readySince()).toBe(before);
  const uid = await podUid();
  await reconcile("instance", "app", "gel-operator.dev/restart");
  expect(await podUid()).not.toBe(uid);
  expect(await readySince()).not.toBe(before);
  expect(await revisionsOf("main")).toEqual(ids);
});

test("kubectl rollout restart replaces the pod, once", async () => {
  await running();
  const uid = await podUid();
  await kubectl(["rollout", "restart", "statefulset/app-gel"]);
  await replaced(uid);
  await reconcile("instance", "app");
  const restarted = await podUid();
  await reconcile("instance", "app");
  expect(await podUid()).toBe(restarted);
  expect(await revisionsOf("main")).toEqual(ids);
});

test("a server whose Postgres was killed is restarted", async () => {
  await running();
  await inPod('read pid </data/gel/postmaster.pid; kill -9 "$pid"');
  const restarted = async () => {
    const [{ restartCount, ready }] = (await get("pod", "app-gel-0")).status.containerStatuses;
    return restartCount > 0 && ready;
  };
  await eventually(restarted, { timeout: 240_000 });
  expect(await revisionsOf("main")).toEqual(ids);
});

test("deleted Secrets come back, with the same passwords", async () => {
  await running();
  const before = [await gel.credentials("app-gel-admin"), await gel.credentials("main-connection")];
  const uid = await podUid();
  await kubectl(["delete", "secret", "app-gel-admin", "main-connection", "app-gel-tls", "app-gel-jws"]);
  await replaced(uid);
  await reconcile("instance", "app");
  await reconcile("branch", "main");
  expect([await gel.credentials("app-gel-admin"), await gel.credentials("main-connection")]).toEqual(before);
  expect(await revisionsOf("main")).toEqual(ids);
});

test("edits to its objects are repaired, except while it is suspended", async () => {
  await running();
  const port = async () => (await get("service", "app-gel")).spec.ports[0].targetPort;
  await patch("instance", "app", { spec: { suspend: true } });
  await until.instance("app", "Suspended");
  await patch("service", "app-gel", { spec: { ports: [{ name: "gel", port: 5656, targetPort: 1 }] } });
  await reconcile("branch", "main");
  expect(await port()).toBe(1);
  await patch("instance", "app", { spec: { suspend: null } });
  await until.instance("app");
  expect(await port()).toBe("gel");
});

const stop = once(async () => {
  await running();
  await patch("instance", "app", { spec: { stopped: true } });
  await until.instance("app", "Stopped", { message: "The data is kept" });
});

test("stopping removes the pod and says so on the Branch", async () => {
  await stop();
  expect(await list("pods")).toEqual([]);
  await until.branch("main", "InstanceNotReady", { message: "spec.stopped" });
});

test("a deleted Instance, applied again, has its data, passwords and CA", async () => {
  await stop();
  const before = [await gel.credentials("app-gel-admin"), await gel.credentials("main-connection")];
  await remove("instance", "app");
  await until.branch("main", "InstanceNotFound");
  const size = canGrowPvcs ? "11Gi" : "10Gi";
  await apply(instance("app", { resources: { limits: { memory: "2Gi" } }, storage: { size } }));
  await until.instance("app");
  await until.branch("main");

  expect([await gel.credentials("app-gel-admin"), await gel.credentials("main-connection")]).toEqual(before);
  (await gel.open(before[1])).close();
  expect(await revisionsOf("main")).toEqual(ids);
  const [container] = (await get("pod", "app-gel-0")).spec.containers;
  expect(container.resources).toEqual({ limits: { memory: "2Gi" }, requests: { cpu: "100m", memory: "2Gi" } });
  expect((await get("pvc", "app-gel")).spec.resources.requests.storage).toBe(size);
});

const deleteWhileProtected = once(async () => {
  await running();
  await patch("branch", "main", { spec: { protected: true } });
  await patch("instance", "app", { spec: { deletionPolicy: "Delete" } });
  await Promise.all([until.branch("main"), until.instance("app")]);
  await remove("branch", "main");
  await remove("instance", "app");
});

test("deletionPolicy Delete spares a protected branch, even after its object is gone", async () => {
  await deleteWhileProtected();
  expect((await get("pvc", "app-gel")).metadata.deletionTimestamp).toBeUndefined();
  expect(await kubectl(["get", "events"])).toContain("these branches are protected: main");
});

test("deletionPolicy Delete takes the volume and the Secrets", async () => {
  await deleteWhileProtected();
  await apply([instance("app", { deletionPolicy: "Delete", stopped: true }), branch("main")]);
  await Promise.all([until.instance("app", "Stopped"), until.branch("main", "InstanceNotReady")]);
  await remove("instance", "app");
  await eventually(async () => expect(await list("pvc,secrets,services,statefulsets")).toEqual([]), {
    timeout: 120_000,
  });
});
