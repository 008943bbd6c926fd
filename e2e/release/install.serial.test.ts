import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { chart } from "../../scripts/chart.ts";
import { INSTALL_MANIFEST } from "../../scripts/generate/install-manifest.ts";
import { eventually, helm, installOperator, kubectl, list, operatorImage, release } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const { apply, get, until, revisionsOf } = await useFixture();
const noOperator = () => eventually(async () => (await list("pods", release.selector, release.namespace)).length === 0);

// It watches all namespaces, so it cannot share a cluster with other releases.
describe.skipIf(release.shared)("install.yaml", () => {
  const input = readFileSync(INSTALL_MANIFEST, "utf8").replaceAll(chart.image, operatorImage);
  const uninstall = () =>
    kubectl(["delete", "--filename=-", "--selector=app.kubernetes.io/name=gel-operator", "--ignore-not-found"], {
      input,
    });

  test("runs an operator without Helm, and removing that leaves the database running", async () => {
    onTestFinished(async () => {
      await uninstall();
      await installOperator(operatorImage);
    });
    await helm(["uninstall", release.name, "--wait"], { namespace: release.namespace });
    await noOperator();

    // Under kubectl's own name, this would take the test bed's labels off the namespace.
    await kubectl(["apply", "--server-side", "--field-manager=install-yaml", "--filename=-"], { input });
    const migrations = history("create type Note;");
    await apply([instance("app"), configMap("m", migrations), branch("main", { migrations: { configMaps: ["m"] } })]);
    await until.revision("main", migrations);
    const { metadata } = await get("pod", "app-gel-0");

    await uninstall();
    await noOperator();
    expect(await revisionsOf("main")).toEqual([migrations[0].id]);
    expect((await get("pod", "app-gel-0")).metadata.uid).toBe(metadata.uid);
    expect((await get("instance", "app")).metadata.deletionTimestamp).toBeUndefined();
  });
});
