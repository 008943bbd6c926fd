import { renameSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { findRole } from "../../lib/gel/auth/roles.ts";
import { areContainersReady } from "../../lib/kube/kinds.ts";
import { isStuckOnDrop } from "../../operator/jobs/diagnose.ts";
import { gelImage } from "../cluster/images/gel.ts";
import { canGrowPvcs, canSpawnOnNode, eventually, realGel, runApp } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { embeddedSql, killDuringDrop } from "../support/faults/interrupted-drop.ts";
import { once } from "../support/once.ts";
import { branch, configMap } from "../support/resources.ts";
import { bindVolume, directoryOf, retainVolume } from "../support/faults/volumes.ts";
import { ADD_MAILER, ADD_NOTES, NOTES } from "./fixture.ts";
import { startAsGel6 } from "./gel-6.ts";

const fixture = await useFixture();
const { gel, until } = fixture;
const SLOW = { timeout: 900_000 };
const SHARED_MAILER = ADD_MAILER.replace("current branch", "instance").replace("'mail'", "'shared'");
const phase = (wanted) => ({ ...SLOW, where: ({ status }) => status.upgrade?.phase === wanted });
const notes = () => gel.query("main", "select _ := Note.text order by _");
const pvcs = async () => (await fixture.list("persistentvolumeclaim")).map(({ metadata }) => metadata.name);
const secrets = async () =>
  (await fixture.list("secret")).filter(({ metadata }) => !metadata.ownerReferences).map(({ data }) => data);
const setting = (name) => gel.query("main", `select cfg::InstanceConfig.${name}`);
const setSpec = (spec) => fixture.patch("instance", "app", { spec });

async function setQuota(hard) {
  await fixture.apply({ apiVersion: "v1", kind: "ResourceQuota", metadata: { name: "quota" }, spec: { hard } });
  await eventually(async () => expect((await fixture.get("resourcequota", "quota")).status.used).toBeDefined());
}

/** A test that leaves a state which takes minutes to reach. Those that go on from there await the result. */
function stage(name, body, runs = true) {
  const reached = once(body);
  test.runIf(runs)(name, () => reached());
  return reached;
}

const fourthNote = once(() => eventually(() => gel.run("main", "insert Note { text := 'd' }"), SLOW));

/** Gel 6 has four notes, and nothing that fails the check. */
const upgradable = once(async () => {
  await gel.run("_operator", "configure instance reset cfg::SMTPProviderConfig");
  await fourthNote();
});

const switched = once(async () => {
  await upgradable();
  await setSpec({ version: "7.1" });
  await until.instance("app", "Ready", phase("Switched"));
});

describe.runIf(realGel)("a major upgrade", { timeout: 1_500_000 }, () => {
  let before;
  beforeAll(async () => {
    await startAsGel6(fixture, { networkPolicy: {} });
    await fixture.apply(configMap("notes", NOTES.slice(0, 1)));
    await fixture.apply(branch("production", { name: "main", migrations: { configMaps: ["notes"] } }));
    await until.branch("production", "Ready", SLOW);
    for (const statement of [ADD_NOTES, ADD_MAILER]) await gel.run("main", statement);
    for (const statement of [
      "create superuser role zeta",
      "create superuser role alpha extending zeta { set password := 'by-hand' }",
      "configure instance set allow_user_specified_id := true",
      "configure instance set cors_allow_origins := {'https://a.example'}",
      SHARED_MAILER,
    ]) {
      await gel.run("_operator", statement);
    }
    const spec = { selector: { "app.kubernetes.io/name": "gel" }, ports: [{ port: 5656 }] };
    await fixture.apply({ apiVersion: "v1", kind: "Service", metadata: { name: "own" }, spec });
    before = await secrets();
  });

  const failedCheck = stage(
    "that is refused its PVC, and then fails its check, never stops the old server",
    async () => {
      const { metadata } = await fixture.get("pod", "app-gel-0");
      await setQuota({ persistentvolumeclaims: "1" });
      await setSpec({ version: "7.1" });
      await until.instance("app", "VolumeNotBound", { message: /as soon as its PVC can be made.*exceeded quota/ });
      await fixture.remove("resourcequota", "quota");
      await until.instance("app", "UpgradeFailed", { ...SLOW, message: "has a secret" });
      expect((await fixture.get("pod", "app-gel-0")).metadata.uid).toBe(metadata.uid);
      expect(await notes()).toEqual(["a", "b", "c"]);
      await gel.run("_operator", "configure instance reset cfg::SMTPProviderConfig");
    },
  );

  const failedMove = stage("that fails in the middle of the move brings the old server back", async () => {
    await failedCheck();
    await fixture.gelctl(["instance", "upgrade", "app", "--retry", "--no-wait"]);
    await until.instance("app", "Upgrading", { ...phase("Moving"), message: "branch" });
    expect(await fixture.find("pod", "app-gel-0")).toBeNull();
    const [{ endpoints }] = await fixture.list("endpointslice", "kubernetes.io/service-name=own");
    expect(endpoints.map(({ conditions }) => conditions.ready)).toEqual([false, false]);
    const [{ metadata }] = (await fixture.list("pod", "gel-operator.dev/side-server")).filter((pod) =>
      pod.metadata.name.includes("-v6-"),
    );
    await fixture.kubectl(["delete", "pod", metadata.name, "--now", "--wait=false"]);

    await until.instance("app", "UpgradeFailed", SLOW);
    await until.branch("production");
    await fourthNote();
    expect(await notes()).toEqual(["a", "b", "c", "d"]);
  });

  test("whose new server is killed in the middle of a drop has it repaired", async () => {
    await failedMove();
    const temporaryPods = () => fixture.list("pod", "gel-operator.dev/side-server");
    await eventually(async () => expect(await temporaryPods()).toEqual([]), SLOW);
    // The check will stop at this secret once the server has started.
    await gel.run("_operator", SHARED_MAILER);
    await fixture.gelctl(["instance", "upgrade", "app", "--retry", "--no-wait"]);
    await until.instance("app", "Upgrading", { ...phase("Checking"), message: "Starting Gel 7.1 aside" });
    await fixture.patch("instance", "app", { spec: { suspend: true } });
    await until.instance("app", "Suspended");
    const pod = await eventually(async () => (await temporaryPods()).find(areContainersReady) ?? null, SLOW);
    const drop = () => embeddedSql(fixture, 'drop database "E__operator" with (force)', pod.metadata.name);
    await killDuringDrop(fixture, drop, pod.metadata.name);
    await eventually(async () => (await temporaryPods()).some(isStuckOnDrop), SLOW);

    await setSpec({ suspend: false });
    await until.instance("app", "Repairing");
    await until.instance("app", "UpgradeFailed", { ...SLOW, message: "has a secret" });
    await gel.run("_operator", "configure instance reset cfg::SMTPProviderConfig");
  });

  const moved = stage(
    "moves every write, branch, role and setting, and keeps the addresses and credentials",
    async () => {
      await failedMove();
      // The attempt that failed has copied this one.
      await gel.run("_operator", "configure instance reset allow_user_specified_id");
      await fixture.gelctl(["instance", "upgrade", "app", "--retry", "--no-wait"]);
      await until.instance("app", "Upgrading", phase("Checking"));
      // A client that is connected throughout: whatever it was told is written must be there afterwards.
      const session = await gel.openAsAdmin("main");
      let written = 0;
      await eventually(
        () =>
          session.run(verbatim("insert Note { text := 'tick' }")).then(
            () => !++written,
            () => true,
          ),
        { ...SLOW, interval: 1000 },
      );
      session.close();

      // The role must be right from the first login on, so nothing is left for the Branch to do.
      await fixture.patch("branch", "production", { spec: { suspend: true } });
      await until.instance("app", "Ready", phase("Switched"));
      const { user } = await gel.credentials("production-connection");
      expect(await gel.admin("main", (admin) => findRole(admin, user, 7))).toMatchObject({
        superuser: false,
        branches: ["main"],
      });
      await fixture.patch("branch", "production", { spec: { suspend: false } });
      await until.branch("production");
      const ticks =
        Number(JSON.parse(await runApp(fixture.name, "production-connection", "select count(Note)"))[0]) - 4;
      expect([written, written + 1]).toContain(ticks);
      expect(written).toBeGreaterThan(1);
      expect(await secrets()).toEqual(before);
      expect((await fixture.get("pod", "app-gel-0")).spec.volumes).toContainEqual({
        name: "data",
        persistentVolumeClaim: { claimName: "app-gel-v7" },
      });
      expect(await gel.query("main", "select cfg::BranchConfig.email_providers.name")).toEqual(["mail"]);
      expect(await setting("cors_allow_origins")).toEqual(["https://a.example"]);
      expect(await setting("allow_user_specified_id")).toEqual([false]);
      (
        await gel.open({ ...(await gel.credentials("production-connection")), user: "alpha", password: "by-hand" })
      ).close();

      // With the old id in the state table, it would be taken for someone else's and adopted a second time.
      await fixture.reconcile("branch", "production");
      expect((await fixture.list("event")).filter(({ reason }) => reason === "Adopted")).toHaveLength(1);
      expect(await pvcs()).toEqual(["app-gel", "app-gel-v7"]);
      await eventually(async () =>
        expect(await fixture.kubectl(["get", "statefulsets,networkpolicies", "--output=name"])).not.toMatch(/-v[67]-/),
      );
    },
  );

  test("is not undone by a revert alone, but by accepting the loss", async () => {
    await moved();
    // The old server has not heard of this reset, and must not take it for a new one.
    await fixture.patch("branch", "production", { spec: { reset: { token: "on-7" } } });
    await until.branch("production", "Ready", SLOW);
    await setSpec({ version: "6.11", upgrade: { acceptDataLoss: "20200101-000000" } });
    const { status } = await until.instance("app", "VersionRefused", { message: "loses every write" });
    expect(await notes()).toEqual([]);

    const { generation } = (await fixture.get("statefulset", "app-gel")).metadata;
    // As if the image that Gel 6 last ran on had been removed from its registry since.
    const key = "gel-operator.dev/upgrade";
    const record = JSON.parse((await fixture.get("pvc", "app-gel-v7")).metadata.annotations[key]);
    record.from.image = "localhost/gone:6.11";
    await fixture.patch("pvc", "app-gel-v7", { metadata: { annotations: { [key]: JSON.stringify(record) } } });
    await setSpec({ upgrade: { acceptDataLoss: status.upgrade.id } });
    await until.instance("app", "Ready", phase(undefined));
    // To stop, to start on the image that is gone, and to change to one that is not; never back again.
    expect((await fixture.get("statefulset", "app-gel")).metadata.generation - generation).toBe(3);
    await fixture.reconcile("branch", "production");
    expect(await notes()).toEqual(expect.arrayContaining(["a", "b", "c", "d"]));
    await eventually(async () => expect(await pvcs()).toEqual(["app-gel"]));
  });

  const metQuota = stage("that meets a quota after the pods have stopped brings the old server back", async () => {
    await upgradable();
    await setQuota({ "count/statefulsets.apps": "2" });
    await setSpec({ version: "7.1" });
    await until.instance("app", "UpgradeFailed", { ...SLOW, message: "exceeded quota" });
    await eventually(async () => expect(await notes()).toContain("d"), SLOW);
  });

  const failedToGrow = stage(
    "whose new PVC may not grow says so, and tries what it has",
    async () => {
      await metQuota();
      await setQuota({ "count/statefulsets.apps": "2", "requests.storage": "20Gi" });
      await eventually(
        async () => (await fixture.get("resourcequota", "quota")).status.used["requests.storage"] === "20Gi",
      );
      await setSpec({ storage: { size: "11Gi" } });
      for (const next of ["Checking", "Failed"])
        await eventually(async () => (await fixture.get("instance", "app")).status.upgrade.phase === next, SLOW);
      expect(await fixture.kubectl(["get", "events", "--field-selector=reason=VolumeNotResized"])).toContain(
        "PVC app-gel-v7 cannot grow to 11Gi",
      );
      await eventually(async () => expect(await notes()).toContain("d"), SLOW);
    },
    canGrowPvcs,
  );

  test("that starts again with more disk space, and whose version is set back without its image, brings the old server back", async () => {
    await (canGrowPvcs ? failedToGrow() : metQuota());
    await fixture.remove("resourcequota", "quota");
    await setSpec({ image: gelImage });
    await until.instance("app", "Upgrading", { ...phase("Moving"), message: "branch" });
    expect((await fixture.get("pvc", "app-gel-v7")).spec.resources.requests.storage).toBe(
      canGrowPvcs ? "11Gi" : "10Gi",
    );
    await setSpec({ version: "6.11" });
    const { status } = await until.instance("app", "VersionRefused", { ...phase(undefined), message: "is tagged" });
    expect(status.readyReplicas).toBe(1);
    expect(await notes()).toContain("d");
    await eventually(async () => expect(await pvcs()).toEqual(["app-gel"]));
    await setSpec({ image: null });
  });

  test("that is stopped during the move leaves no server running, and goes on after the start", async () => {
    await upgradable();
    await setSpec({ version: "7.1" });
    await until.instance("app", "Upgrading", { ...phase("Moving"), message: "branch" });
    await setSpec({ stopped: true });
    await until.instance("app", "Stopped");
    await eventually(async () => expect(await fixture.list("pod", "app.kubernetes.io/managed-by")).toEqual([]), SLOW);

    await setSpec({ stopped: false });
    await until.instance("app", "Ready", phase("Switched"));
    expect(await notes()).toEqual(expect.arrayContaining(["a", "b", "c", "d"]));
  });

  test.runIf(canSpawnOnNode)("whose old storage turns out to be empty returns to the new one", async () => {
    await switched();
    const { dataId, upgrade } = (await fixture.get("instance", "app")).status;
    const old = await directoryOf(fixture.name, "app-gel");
    renameSync(`${old}/gel`, `${old}/aside`);
    await setSpec({ version: "6.11", upgrade: { acceptDataLoss: upgrade.id } });
    await until.instance("app", "DataLost", { message: "app-gel is empty" });

    await setSpec({ version: "7.1", upgrade: null });
    expect((await until.instance("app", "Ready", phase("Switched"))).status.dataId).toBe(dataId);
    expect(await notes()).toEqual(expect.arrayContaining(["a", "b", "c", "d"]));
    renameSync(`${old}/aside`, `${old}/gel`);
  });

  test("whose new PVC is lost does not serve the old one", async () => {
    await switched();
    const { labels, annotations } = (await fixture.get("pvc", "app-gel-v7")).metadata;
    const volume = await retainVolume(fixture.name, "app-gel-v7");
    await fixture.kubectl(["delete", "pvc/app-gel-v7", "pod/app-gel-0"]);
    await until.instance("app", "DataLost", { message: "app-gel-v7 is gone" });
    await eventually(async () => expect(await fixture.find("pod", "app-gel-0")).toBeNull());

    // As a tool that backs up the cluster's objects would bring it back.
    await setSpec({ suspend: true });
    await until.instance("app", "Suspended");
    await bindVolume(fixture.name, "app-gel-v7", volume);
    const ours = Object.entries(annotations).filter(([key]) => key.includes("gel-operator.dev/"));
    await fixture.patch("pvc", "app-gel-v7", { metadata: { labels, annotations: Object.fromEntries(ours) } });
    await setSpec({ suspend: null });
    await until.instance("app", "Ready", phase("Switched"));
    expect(await notes()).toEqual(expect.arrayContaining(["a", "b", "c", "d"]));
  });

  test("lets the old storage go when it is told to, and has no way back then", async () => {
    await switched();
    const { id } = (await fixture.get("instance", "app")).status.upgrade;
    await setSpec({ upgrade: { deleteOldStorage: id } });
    await eventually(async () => expect(await pvcs()).toEqual(["app-gel-v7"]));

    await setSpec({ version: "6.11", upgrade: { acceptDataLoss: id } });
    await until.instance("app", "VersionRefused", { message: "no way back" });
    expect(await notes()).toEqual(expect.arrayContaining(["a", "b", "c", "d"]));
    expect(await pvcs()).toEqual(["app-gel-v7"]);
  });
});
