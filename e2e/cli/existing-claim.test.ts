import { beforeAll, expect, test } from "vitest";
import { dataRecordName } from "../../crds/helpers/names.ts";
import { eventually } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { Laptop } from "./laptop.ts";

const fixture = await useFixture();
const laptop = new Laptop(fixture.name);
const pvc = {
  apiVersion: "v1",
  kind: "PersistentVolumeClaim",
  metadata: { name: "mine" },
  spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "10Gi" } } },
};

beforeAll(async () => {
  await fixture.apply(pvc);
  await laptop.run("instance create app --existing-claim mine");
});

test("create takes a PVC, and status shows it with the data's id", async () => {
  const { status } = await fixture.get("instance", "app");
  expect(await laptop.run("instance status app")).toMatch(
    new RegExp(`volume mine \\(your existingClaim\\).*Data id\\W+${status.dataId}`, "s"),
  );
});

test("once the data is lost, a wait for the Instance or for a Branch ends with the cause", async () => {
  await laptop.run("instance stop app");
  await fixture.kubectl(["delete", "pvc", "mine"]);
  await fixture.apply(pvc);
  const lost = { exitCode: 7, stderr: expect.stringContaining("Instance app: DataLost.") };
  expect(await laptop.start("instance start app")).toMatchObject(lost);
  expect(await laptop.start("branch create main")).toMatchObject(lost);
  expect(await laptop.run("instance status app")).toContain("Try: kubectl get persistentvolumes");
});

test("destroy keeps the PVC and says so, even with --delete-data", async () => {
  const { exitCode, stderr } = await laptop.start("instance destroy app --delete-data --yes");
  const [deleted, kept] = stderr.split("\n");
  expect([exitCode, kept]).toEqual([0, expect.stringContaining("Kept: your PVC mine")]);
  expect(deleted).toContain(dataRecordName("app"));
  expect(deleted).not.toContain("volume");
  expect(stderr).not.toContain("warning");
  await eventually(async () => expect(await fixture.list("secrets")).toEqual([]));
  expect(await fixture.find("configmap", dataRecordName("app"))).toBeNull();
  expect((await fixture.get("pvc", "mine")).metadata.deletionTimestamp).toBeUndefined();
});
