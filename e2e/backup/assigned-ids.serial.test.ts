import { expect, onTestFinished, test } from "vitest";
import { installOperator, operatorImage, realGel } from "../support/cluster.ts";
import { mutatePods } from "../support/faults/mutate-pods.ts";
import { awaitReplicas } from "../support/operator.ts";
import { backup, instance } from "../support/resources.ts";
import { useBackupFixture } from "./fixture.ts";
import { useJobPods, VAULT } from "./job-pods.ts";

const fixture = await useBackupFixture();
const pods = useJobPods(fixture.name);

const ASSIGNED = 1_000_660_000;
const assign = (field) => `JSONPatch{op: "add", path: "/spec/securityContext/${field}", value: ${ASSIGNED}}`;
const ASSIGNMENT = { patchType: "JSONPatch", jsonPatch: { expression: `[${["runAsUser", "fsGroup"].map(assign)}]` } };
const spec = { branchTemplates: 0, backups: { destination: { volumeClaimName: "vault" }, verify: true } };

// A policy stands in for OpenShift: it gives an id to each pod that names none.
test.runIf(realGel)("where ids are assigned, new pods name none, and a server that runs stays as it is", async () => {
  await fixture.apply([VAULT, instance("old", spec)]);
  await fixture.until.instance("old");
  const { uid } = (await fixture.get("pod", "old-gel-0")).metadata;

  onTestFinished(await mutatePods(fixture.name, "!has(object.spec.securityContext.runAsUser)", [ASSIGNMENT]));
  onTestFinished(() => installOperator(operatorImage));
  await installOperator(operatorImage, { assignedUserIds: true });
  await awaitReplicas(1);
  await fixture.apply([instance("app", spec), backup("saved", { instance: "app", name: "main" })]);
  expect((await fixture.untilBackup("saved")).status.verification.result).toBe("Passed");
  const server = await fixture.get("pod", "app-gel-0");
  for (const pod of [server, await pods.started("saved-backup"), await pods.started("saved-restore")]) {
    expect(pod.spec.securityContext).toMatchObject({ runAsUser: ASSIGNED, fsGroup: ASSIGNED });
    expect(pod.spec.securityContext.runAsGroup).toBeUndefined();
  }

  await fixture.reconcile("instance", "old");
  expect((await fixture.get("pod", "old-gel-0")).metadata.uid).toBe(uid);
  expect((await fixture.get("statefulset", "old-gel")).spec.template.spec.securityContext.runAsUser).toBe(10_001);
});
