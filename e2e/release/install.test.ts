import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { chart } from "../../scripts/chart.ts";
import { INSTALL_MANIFEST, installManifest } from "../../scripts/generate/install-manifest.ts";
import { clusterEnv } from "../cluster/lifecycle.ts";
import { kubectl } from "../support/cluster.ts";
import manifest from "../../package.json" with { type: "json" };

const text = readFileSync(INSTALL_MANIFEST, "utf8");
const objects = parseAllDocuments(text).map((document) => document.toJS());

test("install.yaml is current; if not, run npm run generate", async () => {
  expect(text).toBe(await installManifest(clusterEnv));
});

test("the API server accepts every object in install.yaml", async () => {
  const flags = ["--server-side", "--force-conflicts", "--dry-run=server", "--validate=strict", "--output=name"];
  const accepted = (await kubectl(["apply", ...flags, "--filename=install.yaml"])).split("\n");
  expect(accepted).toHaveLength(objects.length);
  expect(accepted).toContain("deployment.apps/gel-operator");
});

test("the label by which the manual uninstalls spares the CRDs and the namespace, and nothing else", () => {
  const spared = objects.filter(({ metadata }) => metadata.labels?.["app.kubernetes.io/name"] !== "gel-operator");
  expect(spared.map(({ kind }) => kind)).toEqual(["Namespace", ...Array(4).fill("CustomResourceDefinition")]);
});

test("the package, the chart and the image have one version, which a tag publishes", () => {
  const { version, appVersion } = parse(readFileSync(`${chart.directory}/Chart.yaml`, "utf8"));
  expect([version, appVersion]).toEqual([manifest.version, manifest.version]);
});
