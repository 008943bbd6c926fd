import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { helm, kubectl, release } from "../support/cluster.ts";
import { chart } from "./chart.ts";

async function render(values: object) {
  const output = await helm(["template", "one", chart.directory, "--values=-"], {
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

test("pod labels cannot take a pod out of its Deployment's selector", async () => {
  const objects = await render({ podLabels: { team: "data", "app.kubernetes.io/name": "other" } });
  const { spec } = objects.find((object) => object.kind === "Deployment");
  expect(spec.template.metadata.labels).toMatchObject({ team: "data", ...spec.selector.matchLabels });
});

test.each([{ watchNamespace: ["a"] }, { logLevel: "loud" }, { gel: { version: 7.1 } }, { watchNamespaces: ["A,b"] }])(
  "the schema refuses %j",
  (values) => expect(render(values)).rejects.toThrow(/schema/),
);

test("the operator may renew only its own Lease, and write no ConfigMap", async () => {
  const watched = release.watched[0] ?? "default";
  expect(await operatorCan("update", `leases/${release.fullName}`, release.namespace)).toBe(true);
  expect(await operatorCan("update", "leases/another", release.namespace)).toBe(false);
  expect(await operatorCan("patch", "secrets", watched)).toBe(true);
  expect(await operatorCan("patch", "configmaps", watched)).toBe(false);
});
