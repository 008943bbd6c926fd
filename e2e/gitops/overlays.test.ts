import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { kubectl } from "../support/cluster.ts";
import { useScene } from "../support/scene.ts";

const scenes = { staging: await useScene(), production: await useScene() };

/** An overlay as Kustomize builds it, moved to this test's namespaces. */
async function build(overlay) {
  const yaml = (await kubectl(["kustomize", `examples/gitops/${overlay}`]))
    .replace(/(?<=namespace: )(staging|production)/g, (name) => scenes[name].name)
    .replace(/(?<=allowPromotionTo:\s+- )production/, scenes.production.name);
  return parseAllDocuments(yaml).map((document) => document.toJS());
}

test("the overlays converge when applied in reverse order, with hashed ConfigMap names, and no spec is written to", async () => {
  const [production, preview, staging] = [await build("production"), await build("preview"), await build("staging")];
  await scenes.production.apply(production.toReversed());
  await scenes.staging.apply([...preview, ...staging].toReversed());

  const [previewed, staged] = [
    await scenes.staging.until.branch("preview-1"),
    await scenes.staging.until.branch("staging"),
  ];
  const released = await scenes.production.until.branch("production");
  expect(staged.spec.migrations.configMaps).toEqual([expect.stringMatching(/^app-migrations-\w{10}$/)]);
  expect([previewed, staged, released].map(({ status }) => status.applied)).toEqual([2, 2, 1]);
  expect([previewed, staged, released].map(({ metadata }) => metadata.generation)).toEqual([1, 1, 1]);
  expect(await scenes.production.revisionsOf("main")).toEqual([released.spec.migrations.toRevision]);
});
