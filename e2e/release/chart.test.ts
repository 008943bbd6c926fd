import { expect, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import dashboard from "../../charts/gel-operator/files/dashboard.json" with { type: "json" };
import { helm, kubectl, release } from "../support/cluster.ts";
import { chart } from "../../scripts/chart.ts";

async function render(values: object, ...flags: string[]) {
  const output = await helm(["template", "one", chart.directory, "--values=-", ...flags], {
    namespace: "home",
    input: JSON.stringify(values),
  });
  return parseAllDocuments(output).flatMap((document) => document.toJS() ?? []);
}

function operatorCan(verb: string, resource: string, namespace: string): Promise<boolean> {
  const account = `--as=system:serviceaccount:${release.namespace}:${release.fullName}`;
  return kubectl(["auth", "can-i", verb, resource, account], { namespace }).then(
    () => true,
    (error) => (error.stdout?.startsWith("no") ? false : Promise.reject(error)),
  );
}

test("a release for a list of namespaces needs nothing cluster-wide", async () => {
  const objects = await render({ watchNamespaces: ["a", "b"], crds: { install: false }, rbac: { aggregate: false } });
  expect(new Set(objects.map((object) => object.metadata.namespace))).toEqual(new Set(["a", "b", "home"]));
});

test.for([
  [{}, 4],
  [{ teamRoles: null }, 4],
  [{ teamRoles: false }, 0],
  [{ aggregate: false, teamRoles: true }, 4],
])("with rbac %j there are %i roles for a team", async ([rbac, count]) => {
  const objects = await render({ rbac });
  expect(objects.filter(({ metadata }) => /:(developer|ci-\w+|on-call)$/.test(metadata.name))).toHaveLength(count);
});

test.for(["v1.29.0", "v1.33.2-eks-abc", "v1.29.0-gke.1381000", "v1.34.1+k3s1"])(
  "the chart installs on Kubernetes %s",
  async (version) => expect(await render({}, `--kube-version=${version}`)).not.toEqual([]),
);

test("the chart refuses a Kubernetes that cannot read its CRDs' rules", () =>
  expect(render({}, "--kube-version=v1.28.15-eks-abc")).rejects.toThrow("requires kubeVersion: >=1.29.0-0"));

test("pod labels cannot take a pod out of its Deployment's selector", async () => {
  const objects = await render({ podLabels: { team: "data", "app.kubernetes.io/name": "other" } });
  const { spec } = objects.find((object) => object.kind === "Deployment");
  expect(spec.template.metadata.labels).toMatchObject({ team: "data", ...spec.selector.matchLabels });
});

test("the operator's pod names no user or group, and it is told about assigned ids only on request", async () => {
  const podWith = async (values) => (await render(values)).find(({ kind }) => kind === "Deployment").spec.template.spec;
  expect(JSON.stringify(await podWith({}))).not.toMatch(/runAsUser|runAsGroup|fsGroup|assigned-user-ids/);
  for (const assignedUserIds of [true, false]) {
    expect((await podWith({ assignedUserIds })).containers[0].args).toContain(`--assigned-user-ids=${assignedUserIds}`);
  }
});

test.each([{ watchNamespace: ["a"] }, { logLevel: "loud" }, { gel: { version: 7.1 } }, { watchNamespaces: ["A,b"] }])(
  "the schema refuses %j",
  (values) => expect(render(values)).rejects.toThrow(/schema/),
);

test("the operator may renew only its own Lease, and create no pod itself", async () => {
  const watched = release.watched[0] ?? "default";
  expect(await operatorCan("update", `leases/${release.fullName}`, release.namespace)).toBe(true);
  expect(await operatorCan("update", "leases/another", release.namespace)).toBe(false);
  expect(await operatorCan("patch", "secrets", watched)).toBe(true);
  expect(await operatorCan("create", "pods", watched)).toBe(false);
});

const monitoring = (objects) => objects.filter(({ metadata }) => /-(alerts|dashboard)$/.test(metadata.name));

test("alerts and the dashboard are off by default, and with the values of a release that had neither", async () => {
  expect(monitoring(await render({}))).toEqual([]);
  expect(monitoring(await render({ alerts: null, dashboard: null }))).toEqual([]);
});

test("a PrometheusRule and a ConfigMap have the same rules, for the job that the ServiceMonitor makes", async () => {
  const objects = await render({
    alerts: { enabled: true, labels: { release: "p" } },
    serviceMonitor: { enabled: true },
  });
  const [rule] = monitoring(objects);
  expect(rule).toMatchObject({ kind: "PrometheusRule", metadata: { labels: { release: "p" } } });
  const [{ data }] = monitoring(await render({ alerts: { enabled: true, kind: "ConfigMap" } }));
  expect(parse(data["gel-operator.rules.yaml"])).toEqual(rule.spec);

  const service = objects.find(({ kind }) => kind === "Service");
  for (const { expr } of rule.spec.groups[0].rules) expect(expr).toContain(`job="${service.metadata.name}"`);
  expect(objects.find(({ kind }) => kind === "ServiceMonitor").spec.endpoints[0].honorLabels).toBe(true);
});

test("the dashboard reaches its ConfigMap unchanged", async () => {
  const values = { enabled: true, namespace: "grafana", annotations: { grafana_folder: "Data" } };
  const [{ metadata, data }] = monitoring(await render({ dashboard: values }));
  expect(metadata).toMatchObject({
    namespace: "grafana",
    annotations: values.annotations,
    labels: { grafana_dashboard: "1" },
  });
  expect(JSON.parse(data["gel.json"])).toEqual(dashboard);
});

test.each([
  [{ kind: "Secret" }, "kind"],
  [{ rules: { oldBackups: {} } }, "oldBackups"],
  [{ rules: { oldBackup: { hours: "26h" } } }, "hours"],
  [{ rules: { diskFilling: { percent: 101 } } }, "percent"],
  [{ rules: { noLeader: { for: "soon" } } }, "noLeader/for"],
  [{ alertLabels: { "my-team": "data" } }, "my-team"],
])("the schema refuses the alerts %j, and says where", (alerts, where) =>
  expect(render({ alerts })).rejects.toThrow(where),
);
