import { expect, test } from "vitest";
import { LABELS } from "../../crds/constants/labels.ts";
import { podOnVolume } from "../backend/embedded/pod.ts";
import { jobPodTemplate, withTemplateOf } from "../manifests/job-pod.ts";
import { basePodSpec } from "../manifests/pod-spec.ts";
import { podTemplate } from "../manifests/pod-template.ts";
import { podOptionsOf } from "./pods.ts";
import { jobSpecFor } from "./worker-spec.ts";

const instanceWith = (template = {}) => ({
  metadata: { name: "app", namespace: "shop" },
  spec: { replicas: 1, podTemplate: template },
});

function podOf(instance, { action = "backup", place = { s3: {} }, assignedUserIds = false, isPvcShared = false } = {}) {
  const { pod } = jobSpecFor(
    { action, request: { place }, instance },
    { name: "job" },
    { image: "operator", isPvcShared },
  );
  return jobPodTemplate(instance, { assignedUserIds }, pod);
}

const nodeAffinity = { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms: [] } };
const apart = (labelSelector) => ({
  requiredDuringSchedulingIgnoredDuringExecution: [{ labelSelector, topologyKey: "kubernetes.io/hostname" }],
});

test("a Job's pod cannot be given the label by which the Instance selects its servers", () =>
  expect(podOf(instanceWith({ labels: { [LABELS.instance]: "app" } })).metadata.labels).not.toHaveProperty([
    LABELS.instance,
  ]));

test("servers that keep away from each other keep no Job away", () => {
  const podAntiAffinity = apart({ matchLabels: { a: "1" }, matchExpressions: [{ key: "b", operator: "Exists" }] });
  const instance = instanceWith({ labels: { a: "1", b: "2", c: "3" }, affinity: { nodeAffinity, podAntiAffinity } });
  const helper = jobPodTemplate(instance, {}, { spec: { ...basePodSpec(instance), containers: [] } });
  for (const { metadata, spec } of [podOf(instance), helper]) {
    expect(Object.keys(metadata.labels).filter((key) => !key.includes("/"))).toEqual(["c"]);
    expect(spec.affinity).toEqual({ nodeAffinity });
  }
});

test.for([[null], "nonsense", [{ labelSelector: { matchLabels: null, matchExpressions: [null] } }]].map((x) => [x]))(
  "the anti-affinity %j stops no backup",
  ([terms]) => {
    const affinity = { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: terms } };
    expect(podOf(instanceWith({ affinity })).spec.affinity).toBeUndefined();
  },
);

test("the user's annotations win over those for a mesh, and AppArmor's names the Job's container", () => {
  const appArmor = "container.apparmor.security.beta.kubernetes.io";
  const own = { "sidecar.istio.io/nativeSidecar": "false" };
  const { annotations } = podOf(
    instanceWith({ annotations: { ...own, [`${appArmor}/gel`]: "localhost/db" } }),
  ).metadata;
  expect(annotations).toMatchObject({ ...own, [`${appArmor}/backup`]: "localhost/db" });
  expect(annotations).not.toHaveProperty([`${appArmor}/gel`]);
  expect(JSON.parse(annotations["proxy.istio.io/config"])).toEqual({ holdApplicationUntilProxyStarts: true });
});

test("Jobs that mount one PVC ask for one node, unless several nodes can mount it", () => {
  const on = (volumeClaimName, more) => podOf(instanceWith(), { place: { volumeClaimName }, ...more });
  const [term] = on("vault").spec.affinity.podAffinity.requiredDuringSchedulingIgnoredDuringExecution;
  expect(term.topologyKey).toBe("kubernetes.io/hostname");
  for (const action of ["backup", "restore", "download", "remove", "search"]) {
    expect(on("vault", { action }).metadata.labels).toMatchObject(term.labelSelector.matchLabels);
    expect(on("vault", { action }).spec.affinity).toEqual(on("vault").spec.affinity);
  }
  expect(on("other").metadata.labels).not.toMatchObject(term.labelSelector.matchLabels);
  expect(on("vault", { isPvcShared: true }).spec.affinity).toBeUndefined();
});

test("where the cluster assigns ids, a Job names only those that the Instance does", () => {
  const instance = instanceWith({ securityContext: { fsGroup: 7 } });
  const assigned = { assignedUserIds: true };
  const helper = jobPodTemplate(instance, assigned, { spec: { ...basePodSpec(instance), containers: [] } });
  for (const { spec } of [podOf(instance, assigned), helper]) {
    const { runAsUser, runAsGroup, fsGroup, runAsNonRoot } = spec.securityContext;
    expect([runAsUser, runAsGroup, fsGroup, runAsNonRoot]).toEqual([undefined, undefined, 7, true]);
  }
  expect(podOf(instance).spec.securityContext.runAsUser).toBe(10_001);
});

test("an Instance that has served under the fixed id keeps it, and one that was refused does not", () => {
  const set = { spec: { template: { spec: basePodSpec(instanceWith()) } } };
  const context = { options: { assignedUserIds: true }, caches: { of: () => ({ get: () => set }) } };
  expect(podOptionsOf({ ...instanceWith(), status: { host: "app-gel" } }, context).assignedUserIds).toBe(false);
  expect(podOptionsOf(instanceWith(), context).assignedUserIds).toBe(true);
});

test("a Job that is modelled on a server's pod is the one that the spec of that time gave", () => {
  const then = instanceWith({ labels: { team: "db" }, annotations: { a: "b" }, affinity: { nodeAffinity } });
  const now = instanceWith({ labels: { taem: "db" }, priorityClassName: "absent" });
  const release = { image: "gel", major: 7 };
  const serving = podTemplate({ instance: then, release, storage: podOnVolume(then, release) }, {});
  expect(podOf(withTemplateOf(now, serving))).toEqual(podOf(then));
});
