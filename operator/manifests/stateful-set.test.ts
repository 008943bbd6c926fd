import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { podOnVolume } from "../backend/embedded/pod.ts";
import { podOnPostgres } from "../backend/tenant/pod.ts";
import { compilerWorkers, connectionsInMemory } from "./sizing.ts";
import { statefulSet } from "./stateful-set.ts";
import { matchesSpec } from "./template-stamp.ts";

function setOf(spec, { options, ...circumstances } = {}, image = "gel:7.1") {
  const instance = { metadata: { name: "app", namespace: "ns", uid: "1" }, spec: { replicas: 1, ...spec } };
  const release = { image, major: 7 };
  const scope = { object: instance, ...instance.metadata, reader: { metadataOf: () => undefined } };
  const storage = spec.postgres ? podOnPostgres(scope, release, "dsn", {}) : podOnVolume(instance, release);
  return statefulSet({ instance, release, storage, options }, { stamps: {}, ...circumstances });
}
const build = (spec) => setOf(spec).spec.template;

describe.for([
  ["embedded", {}, "6c3e139c7467893e"],
  ["postgres", { replicas: 2, postgres: { dsnSecretRef: { name: "pg", key: "uri" } } }, "991edb80a23fd22b"],
])("a pod on %s storage", ([name, spec, hash]) => {
  const template = JSON.parse(readFileSync(new URL(`released/${name}-pod.json`, import.meta.url), "utf8"));
  const live = { metadata: {}, spec: { template }, status: { updateRevision: "old" } };
  const released = { metadata: { labels: { "controller-revision-hash": "old" } } };

  test("from the first release is not replaced, by this reconcile or the next", () => {
    const first = setOf(spec, { live });
    expect(matchesSpec(released, first)).toBe(true);
    expect(matchesSpec(released, setOf(spec, { live: first }))).toBe(true);
  });

  test("from that release is replaced if it was behind already, or when the spec changes", () => {
    const first = setOf(spec, { live });
    expect(matchesSpec({ metadata: { labels: { "controller-revision-hash": "older" } } }, first)).toBe(false);
    expect(matchesSpec(released, setOf({ ...spec, adminUi: true }, { live }))).toBe(false);
    expect(matchesSpec(released, setOf({ ...spec, adminUi: true }, { live: first }))).toBe(false);
  });

  // Another hash here would restart every user's database when the operator is upgraded.
  test("from a later release is not replaced", () => {
    expect(build(spec).metadata.annotations["gel-operator.dev/spec-hash"]).toBe(hash);
  });

  test.for([
    { resources: { limits: { memory: "2Gi" } } },
    { podTemplate: { labels: { a: "b" } } },
    { podTemplate: { nodeSelector: { a: "b" } } },
    { podTemplate: { securityContext: { runAsUser: 5 } } },
    { podTemplate: { env: [{ name: "A", value: "1" }] } },
    { podTemplate: { volumes: [{ name: "v", emptyDir: {} }] } },
    { auth: { methods: { httpHealth: ["mtls"] } } },
  ])("is replaced for %j", (change) => {
    expect(matchesSpec(build(spec), setOf({ ...spec, ...change }))).toBe(false);
  });

  test("is replaced for another image, and not because the cluster assigns user ids", () => {
    expect(matchesSpec(build(spec), setOf(spec, {}, "gel:7.2"))).toBe(false);
    expect(matchesSpec(build(spec), setOf(spec, { options: { assignedUserIds: true } }))).toBe(true);
  });
});

test.for([
  [{}, 2, 25],
  [{ limits: { cpu: "500m", memory: "256Mi" } }, 2, 16],
  [{ limits: { cpu: 6, memory: "2Gi" } }, 4, 51],
  [{ requests: { cpu: "32", memory: "64Gi" } }, 8, 400],
])("pools follow the resources %j", ([resources, workers, connections]) => {
  expect([compilerWorkers({ resources }), connectionsInMemory({ resources })]).toEqual([workers, connections]);
});

test("a public address closes /metrics, and changes nothing else about a pod", () => {
  const address = { host: "db.example.com", port: 443 };
  expect(build({ public: address }).spec.containers[0].args.join()).toContain("http_metrics:mtls");
  expect(build({ public: address })).toEqual(build({ service: { type: "LoadBalancer" } }));
  const auth = { methods: { httpMetrics: ["trust"] } };
  expect(build({ auth, public: address })).toEqual(build({ auth }));
});

test("podTemplate adds to the pod, and cannot take it from its Service", () => {
  const scheduling = {
    nodeSelector: { a: "b" },
    tolerations: [{ operator: "Exists" }],
    affinity: { nodeAffinity: {} },
    priorityClassName: "high",
  };
  const more = { imagePullSecrets: [{ name: "pull" }], topologySpreadConstraints: [{ topologyKey: "zone" }] };
  const [volume, mount, variable] = [
    { name: "v", emptyDir: {} },
    { name: "v", mountPath: "/v" },
    { name: "A", value: "1" },
  ];
  const labels = { team: "a", "gel-operator.dev/instance": "other" };
  const podTemplate = {
    ...scheduling,
    ...more,
    labels,
    annotations: { note: "n" },
    securityContext: { runAsUser: 5 },
    volumes: [volume],
    volumeMounts: [mount],
    env: [variable],
  };
  const { metadata, spec } = build({ podTemplate, adminUi: true });

  expect(metadata.labels).toMatchObject({ team: "a", "gel-operator.dev/instance": "app" });
  expect(metadata.annotations).toMatchObject({ note: "n", "gel-operator.dev/passwd": "gel:x:5:10001::/tmp:/bin/sh\n" });
  expect(spec).toMatchObject({ ...scheduling, ...more, securityContext: { runAsUser: 5, runAsNonRoot: true } });
  const [{ env, volumeMounts, args }] = spec.containers;
  expect([spec.volumes.at(-1), volumeMounts.at(-1), env.at(-1)]).toEqual([volume, mount, variable]);
  expect(args).toContain("--admin-ui=enabled");
});
