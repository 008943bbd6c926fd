import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { parse, parseAllDocuments, stringify } from "yaml";
import { checkout } from "../../scripts/checkout.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { useNamespace } from "../support/cluster.ts";

const { kubectl } = await useNamespace();
const examples = path.join(checkout, "examples");
const files = readdirSync(examples, { recursive: true }).filter((file) => /(?<!node_modules.*)\.ya?ml$/.test(file));
const objectsIn = (text) => parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);
const manifests = files.flatMap((file) =>
  objectsIn(readFileSync(path.join(examples, file), "utf8")).map((object) => ({ file, object })),
);

/** A commit's id may look like a number. */
const PULL_REQUEST = { number: "41", head_sha: "1234567890123456789012345678901234567e10" };

/** Each directory that Kustomize is run on, with what Argo CD or Flux adds to its kustomization. */
function buildsIn({ file, object: { apiVersion = "", kind, spec } }) {
  const [example] = file.split(path.sep);
  if (path.basename(file) === "kustomization.yaml") return [{ file, directory: path.dirname(file) }];
  if (apiVersion.startsWith("kustomize.toolkit.fluxcd.io/"))
    return [{ file, directory: path.join(example, spec.path), added: { patches: spec.patches } }];
  if (!apiVersion.startsWith("argoproj.io/")) return [];
  const filled = (values) =>
    JSON.parse(JSON.stringify(spec.template.spec).replace(/{{ \.(\w+) }}/g, (_, key) => values[key]));
  const applications =
    kind === "Application"
      ? [spec]
      : spec.generators.flatMap(({ list }) => list?.elements ?? [PULL_REQUEST]).map(filled);
  return applications
    .flatMap((one) => one.sources ?? one.source)
    .map((source) => ({
      file,
      directory: path.join(example, source.path),
      added: source.kustomize,
    }));
}

function build({ directory, added }) {
  return withScratchDir(async (copy) => {
    const [example] = directory.split(path.sep);
    cpSync(path.join(examples, example), path.join(copy, example), { recursive: true });
    const file = path.join(copy, directory, "kustomization.yaml");
    writeFileSync(file, stringify({ ...parse(readFileSync(file, "utf8")), ...added }));
    return kubectl(["kustomize", path.dirname(file)]);
  });
}

const builds = manifests.flatMap(buildsIn);

test.for(builds)("$directory builds as $file has it, and the API server accepts the result", async (one) => {
  const objects = objectsIn(await build(one));
  const input = objects
    .map((object) =>
      stringify({ ...object, metadata: { ...object.metadata, namespace: undefined } }, { version: "1.1" }),
    )
    .join("---\n");
  const accepted = await kubectl(["create", "--dry-run=server", "--validate=strict", "-o", "name", "-f", "-"], {
    input,
  });
  expect(accepted.split("\n")).toHaveLength(objects.length);
});

test("every file with a patch is among those that are built", () => {
  const patching = manifests.filter(({ object }) => /"patch(es)?":/.test(JSON.stringify(object)));
  expect(patching).not.toEqual([]);
  expect(patching.flatMap((one) => (buildsIn(one).length > 0 ? [] : [one.file]))).toEqual([]);
});

test("Argo CD's preview is named for its pull request, and reset by each commit", async () => {
  const objects = objectsIn(await build(builds.find(({ added }) => added?.nameSuffix)));
  const [preview, { metadata }] = ["Branch", "ConfigMap"].map((kind) => objects.find((object) => object.kind === kind));
  expect(preview).toMatchObject({
    metadata: { name: "preview-41" },
    spec: { reset: { token: PULL_REQUEST.head_sha }, migrations: { configMaps: [metadata.name] } },
  });
});
