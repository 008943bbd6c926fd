import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { canSpawnOnNode } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { instance } from "../support/resources.ts";
import { pvc } from "../support/faults/volumes.ts";

const { name: namespace, apply, kubectl, get, patch, remove, until } = await useFixture();

test.runIf(canSpawnOnNode)("on a volume that ignores fsGroup, the server goes on under its user", async () => {
  const directory = mkdtempSync(path.join(tmpdir(), "host-path-"));
  chmodSync(directory, 0o777);
  const name = path.basename(directory).toLowerCase();
  onTestFinished(async () => {
    await remove("instance", "app");
    await remove("pvc", "mine");
    await kubectl(["delete", "pv", name]);
    rmSync(directory, { recursive: true });
  });
  const volume = {
    ...{ capacity: { storage: "10Gi" }, accessModes: ["ReadWriteOnce"] },
    ...{ hostPath: { path: directory }, claimRef: { namespace, name: "mine" } },
  };
  await apply([
    { apiVersion: "v1", kind: "PersistentVolume", metadata: { name }, spec: volume },
    pvc("mine", { volumeName: name, storageClassName: "" }),
    instance("app", { storage: { existingClaim: "mine" } }),
  ]);
  await until.instance("app");
  const { uid } = (await get("pod", "app-gel-0")).metadata;

  const securityContext = { runAsUser: 20_002, runAsGroup: 20_002, fsGroup: 20_002 };
  await patch("instance", "app", { spec: { podTemplate: { securityContext } } });
  const { status } = await until.instance("app", "InvalidSpec", { message: /user 10001.*ignores fsGroup/ });
  expect(status.readyReplicas).toBe(1);

  await patch("instance", "app", { spec: { podTemplate: null } });
  await until.instance("app");
  expect((await get("pod", "app-gel-0")).metadata.uid).toBe(uid);
});
