import { expect, test } from "vitest";
import { dataRecordName } from "../../crds/names.ts";
import { eventually } from "../support/cluster.ts";
import { useScene } from "../support/scene.ts";
import { Laptop } from "./laptop.ts";

const scene = await useScene();
const laptop = new Laptop(scene.name);
const claim = {
  apiVersion: "v1",
  kind: "PersistentVolumeClaim",
  metadata: { name: "mine" },
  spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "10Gi" } } },
};

test("create takes a claim, and status shows it with the data's id", async () => {
  await scene.apply(claim);
  await laptop.run("instance create app --existing-claim mine");
  const { status } = await scene.get("instance", "app");
  expect(await laptop.run("instance status app")).toMatch(
    new RegExp(`volume mine \\(your existingClaim\\).*Data id\\W+${status.dataId}`, "s"),
  );
});

test("once the data is lost, a wait for the Instance or for a Branch ends with the cause", async () => {
  await laptop.run("instance stop app");
  await scene.kubectl(["delete", "pvc", "mine"]);
  await scene.apply(claim);
  const lost = { exitCode: 7, stderr: expect.stringContaining("Instance app: DataLost.") };
  expect(await laptop.start("instance start app")).toMatchObject(lost);
  expect(await laptop.start("branch create main")).toMatchObject(lost);
  expect(await laptop.run("instance status app")).toContain("Try: kubectl get persistentvolumes");
});

test("destroy keeps the claim and says so, even with --delete-data", async () => {
  const { exitCode, stderr } = await laptop.start("instance destroy app --delete-data --yes");
  const [deleted, kept] = stderr.split("\n");
  expect([exitCode, kept]).toEqual([0, expect.stringContaining("Kept: your volume claim mine")]);
  expect(deleted).toContain(dataRecordName("app"));
  expect(deleted).not.toContain("volume");
  expect(stderr).not.toContain("warning");
  await eventually(async () => expect(await scene.list("secrets")).toEqual([]));
  expect(await scene.find("configmap", dataRecordName("app"))).toBeNull();
  expect((await scene.get("pvc", "mine")).metadata.deletionTimestamp).toBeUndefined();
});
