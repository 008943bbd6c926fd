import { statSync } from "node:fs";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { isPodReady } from "../../lib/kube/kinds.ts";
import { eventually, operatorImage, realGel } from "../support/cluster.ts";
import { backup, branch, instance } from "../support/resources.ts";
import { useBackupFixture } from "./fixture.ts";
import { useJobPods, VAULT } from "./job-pods.ts";

const fixture = await useBackupFixture();
const { apply, gel, until, untilBackup } = fixture;
const pods = useJobPods(fixture.name);

const onLinux = { matchExpressions: [{ key: "kubernetes.io/os", operator: "In", values: ["linux"] }] };
const nodeAffinity = { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms: [onLinux] } };
const apart = { labelSelector: { matchLabels: { role: "server" } }, topologyKey: "kubernetes.io/hostname" };
const podTemplate = {
  labels: { team: "db", role: "server" },
  annotations: { "sidecar.istio.io/inject": "false" },
  affinity: { nodeAffinity, podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [apart] } },
};
const app = (more) =>
  instance("app", {
    branchTemplates: 0,
    podTemplate,
    backups: { destination: { volumeClaimName: "vault" }, schedule: "never", verify: false },
    ...more,
  });
const ofMain = (name, spec = {}) => backup(name, { instance: "app", name: "main", ...spec });

/** Gives a way to lift it before the test ends. */
async function impose(kind, spec) {
  const lift = () => fixture.remove(kind, "rule");
  onTestFinished(lift);
  await apply({ apiVersion: "v1", kind, metadata: { name: "rule" }, spec });
  await eventually(async () => kind === "LimitRange" || (await fixture.get(kind, "rule")).status.used !== undefined);
  return lift;
}

async function imposeStrictRules() {
  const container = {
    ...{ type: "Container", min: { memory: "256Mi" }, max: { cpu: "800m", memory: "2Gi" } },
    ...{ default: { memory: "256Mi" }, maxLimitRequestRatio: { cpu: "6.6", memory: "1.1" } },
  };
  await impose("LimitRange", { limits: [container] });
  await impose("ResourceQuota", { hard: { "limits.cpu": "2", "limits.memory": "2Gi" } });
}

function expectPodTemplateIn(pod) {
  expect(pod.metadata).toMatchObject({ labels: { team: "db" }, annotations: podTemplate.annotations });
  expect(pod.spec.affinity.nodeAffinity).toEqual(nodeAffinity);
  // A Service that selects team=db sends clients only to pods that are ready.
  expect(isPodReady(pod)).toBe(false);
}

/** The operator's own image is no Gel, which only a pod that has run can tell. */
const tryImage = () => apply(app({ image: operatorImage }));
async function expectImageTried() {
  await until.instance("app", "VersionRefused", { message: "has no gel-server-7" });
  await apply(app());
  await until.instance("app");
}

beforeAll(async () => {
  await apply([VAULT, app()]);
  await until.instance("app");
});

test("a preflight and a backup start under a LimitRange and a quota, with what podTemplate says", async () => {
  await imposeStrictRules();
  await Promise.all([tryImage(), apply(ofMain("fitted"))]);
  await expectImageTried();
  expectPodTemplateIn(await pods.started("app-gel-"));
  expectPodTemplateIn(await pods.started("fitted-backup-"));
  await fixture.remove("backup", "fitted");
});

test("a pod that a quota refuses is reported in the cluster's words, and starts once the quota is lifted", async () => {
  const lift = await impose("ResourceQuota", { hard: { pods: "1" } });
  await Promise.all([tryImage(), apply(ofMain("crowded"))]);
  const refusal = { message: "exceeded quota: rule", timeout: 60_000 };
  await untilBackup("crowded", "Unschedulable", refusal);
  await until.instance("app", "Unschedulable", refusal);
  await lift();
  await pods.started("crowded-backup-");
  await expectImageTried();
  await fixture.remove("backup", "crowded");
});

test("a pod that fits on no node is reported in the scheduler's words, and made anew when the rule goes", async () => {
  const lift = await impose("LimitRange", { limits: [{ type: "Container", min: { cpu: "900" } }] });
  await Promise.all([tryImage(), apply(ofMain("huge"))]);
  const verdict = { message: "Insufficient cpu", timeout: 60_000 };
  await untilBackup("huge", "Unschedulable", verdict);
  await until.instance("app", "Unschedulable", verdict);
  await lift();
  await pods.started("huge-backup-");
  await expectImageTried();
  await fixture.remove("backup", "huge");
});

test.runIf(realGel)("a Job or a pod that is refused for good stalls its Backup", async () => {
  const destination = { s3: { bucket: "b", endpoint: "http://127.0.0.1:1", serviceAccountName: "absent" } };
  await apply(ofMain("nobody", { destination }));
  const refusal = { message: 'serviceaccount "absent" not found', timeout: 60_000 };
  expect((await untilBackup("nobody", "Unschedulable", refusal)).status.conditions[1].type).toBe("Stalled");
  await fixture.remove("backup", "nobody");

  await impose("ResourceQuota", { hard: { "count/jobs.batch": "0" } });
  await apply(ofMain("jobless"));
  await untilBackup("jobless", "Unschedulable", { message: "count/jobs.batch", timeout: 60_000 });
  await fixture.remove("backup", "jobless");
});

test.runIf(realGel)(
  "under a LimitRange and a quota a backup is verified, downloaded, restored and removed",
  async () => {
    await gel.run("main", "create type Note; insert Note; insert Note");
    await imposeStrictRules();
    await apply(ofMain("saved", { verify: true, deletionPolicy: "Delete" }));
    const { status } = await untilBackup("saved");
    expect(status.verification.result).toBe("Passed");
    await apply(branch("back", { from: { backup: "saved" } }));
    await fixture.gelctl(["backup", "download", "saved", fixture.file("saved.dump")]);
    expect(statSync(fixture.file("saved.dump")).size).toBe(status.bytes);
    await until.branch("back");
    expect(await gel.query("back", "select count(Note)")).toEqual([2]);
    await fixture.remove("backup", "saved");

    for (const job of ["saved-backup", "saved-restore", "saved-download", "back-restore", "saved-remove"]) {
      await pods.started(job);
    }
    pods.seen.forEach(expectPodTemplateIn);
  },
);

test.runIf(realGel)("a download whose pod is refused says so in its Backup", async () => {
  await apply(ofMain("wanted"));
  await untilBackup("wanted");
  const lift = await impose("ResourceQuota", { hard: { pods: "1" } });
  const download = fixture.gelctl(["backup", "download", "wanted", fixture.file("wanted.dump")]);
  await untilBackup("wanted", "Unschedulable", { message: /download waits.*exceeded quota/, timeout: 60_000 });
  await lift();
  await download;
  expect(statSync(fixture.file("wanted.dump")).size).toBe((await untilBackup("wanted")).status.bytes);
});
