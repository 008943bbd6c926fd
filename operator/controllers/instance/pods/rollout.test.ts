import { expect, test } from "vitest";
import { PODS, SERVICES } from "../../../../lib/kube/index.ts";
import { podOnVolume } from "../../../backend/embedded/pod.ts";
import { statefulSet } from "../../../manifests/stateful-set.ts";
import { METRICS_STAMP } from "../../../manifests/template-stamp.ts";
import { isServiceHeldBack, metricsWarnings } from "./metrics-access.ts";
import { rollOut } from "./rollout.ts";

const PUBLIC = { service: { type: "LoadBalancer" } };
const OPENED = { ...PUBLIC, auth: { methods: { httpMetrics: ["trust"] } } };
const RESTARTED_AT = "kubectl.kubernetes.io/restartedAt";

const instanceOf = (spec) => ({ metadata: { name: "app", namespace: "ns", uid: "1" }, spec: { replicas: 1, ...spec } });

function setOf(spec, live?) {
  const instance = instanceOf(spec);
  const release = { image: "gel:7.1", major: 7 };
  return statefulSet({ instance, release, storage: podOnVolume(instance, release) }, { stamps: {}, live });
}

function podOf({ spec: { template } }) {
  const status = {
    conditions: [{ type: "Ready", status: "True" }],
    containerStatuses: [{ name: "gel", started: true }],
  };
  return { metadata: { ...structuredClone(template.metadata), name: "app-gel-0" }, status };
}

/** As version 0.1 made it: /metrics is open behind any Service, and nothing says so. */
function releasedSet() {
  const set = setOf({});
  set.metadata.annotations = {};
  set.spec.template.metadata.annotations[METRICS_STAMP] = undefined;
  return set;
}

function restarted(set, time) {
  const copy = structuredClone(set);
  copy.spec.template.metadata.annotations[RESTARTED_AT] = time;
  return copy;
}

async function reconciled(spec, set, pod, serviceType = "ClusterIP") {
  const deleted = [];
  const scope = {
    name: "app",
    object: instanceOf(spec),
    backend: { condition: () => "usable" },
    context: { tasks: { isBusy: () => false } },
    reader: {
      get: (kind) => (kind === SERVICES ? { spec: { type: serviceType } } : set),
      list: (kind) => (kind === PODS ? [pod] : []),
    },
    applier: { delete: async (_, { name }) => deleted.push(name) },
    event: async () => undefined,
  };
  await rollOut(scope, []).catch((error) => expect(error.reason).toBe("RollingOut"));
  return { isReplaced: deleted.length > 0, isHeldBack: isServiceHeldBack(scope), warnings: metricsWarnings(scope) };
}

test("a pod from version 0.1 behind a public Service closes /metrics at its next restart, and says so", async () => {
  const set = setOf(PUBLIC, releasedSet());
  expect(await reconciled(PUBLIC, set, podOf(releasedSet()), "LoadBalancer")).toEqual({
    isReplaced: false,
    isHeldBack: false,
    warnings: [expect.stringMatching(/public until the pods next restart.*httpMetrics: \[trust\]/)],
  });
  expect(set.spec.template.spec.containers[0].args.join()).toContain("http_metrics:mtls");
  expect(await reconciled(PUBLIC, set, podOf(set), "LoadBalancer")).toMatchObject({ isReplaced: false, warnings: [] });
});

test.for([
  ["from version 0.1", releasedSet()],
  ["of today", setOf({})],
])("a Service becomes public only after a pod %s is replaced, unless /metrics is to stay open", async ([, before]) => {
  const pod = podOf(before);
  expect(await reconciled(PUBLIC, setOf(PUBLIC, before), pod)).toEqual({
    isReplaced: true,
    isHeldBack: true,
    warnings: [],
  });
  expect(await reconciled(OPENED, setOf(OPENED, before), pod)).toEqual({
    isReplaced: false,
    isHeldBack: false,
    warnings: [],
  });
});

test.for([
  [OPENED, PUBLIC],
  [PUBLIC, OPENED],
  [PUBLIC, {}],
])("a pod for %j is replaced for %j", async ([before, after]) => {
  expect(await reconciled(after, setOf(after), podOf(setOf(before)), "LoadBalancer")).toMatchObject({
    isReplaced: true,
  });
});

test("a rollout restart that version 0.1 has ignored does not fire, and the next one does, once", async () => {
  const pod = podOf(releasedSet());
  const found = restarted(releasedSet(), "monday");
  const upgraded = restarted(setOf({}, found), "monday");
  const askedAgain = restarted(setOf({}, restarted(upgraded, "friday")), "friday");
  expect((await reconciled({}, found, pod)).isReplaced).toBe(false);
  expect((await reconciled({}, upgraded, pod)).isReplaced).toBe(false);
  expect((await reconciled({}, askedAgain, pod)).isReplaced).toBe(true);
  expect((await reconciled({}, askedAgain, podOf(askedAgain))).isReplaced).toBe(false);
});
