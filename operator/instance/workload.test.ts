import { expect, test } from "vitest";
import { backendConnections, compilerWorkers } from "../server/sizing.ts";
import { statefulSet } from "./workload.ts";

const build = (spec) =>
  statefulSet(
    { metadata: { name: "app", namespace: "ns", uid: "1" }, spec: { replicas: 1, ...spec } },
    { image: "gel:7.1", major: 7 },
    {},
  ).spec.template;

// A pod template that differs is rolled out, so a change to these files restarts every user's database on upgrade.
test.for([
  ["embedded", {}],
  ["postgres", { replicas: 2, postgres: { dsnSecretRef: { name: "pg", key: "uri" } } }],
])("the %s pod template is as released", async ([name, spec]) => {
  await expect(`${JSON.stringify(build(spec), null, 2)}\n`).toMatchFileSnapshot(`released/${name}-pod.json`);
});

test.for([
  [{}, 2, 25],
  [{ limits: { cpu: "500m", memory: "256Mi" } }, 2, 16],
  [{ limits: { cpu: 6, memory: "2Gi" } }, 4, 51],
  [{ requests: { cpu: "32", memory: "64Gi" } }, 8, 400],
])("pools follow the resources %j", ([resources, workers, connections]) => {
  expect([compilerWorkers({ resources }), backendConnections({ resources })]).toEqual([workers, connections]);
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
  expect(metadata.annotations).toEqual({ note: "n", "gel-operator.dev/passwd": "gel:x:5:10001::/tmp:/bin/sh\n" });
  expect(spec).toMatchObject({ ...scheduling, ...more, securityContext: { runAsUser: 5, runAsNonRoot: true } });
  const [{ env, volumeMounts, args }] = spec.containers;
  expect([spec.volumes.at(-1), volumeMounts.at(-1), env.at(-1)]).toEqual([volume, mount, variable]);
  expect(args).toContain("--admin-ui=enabled");
});
