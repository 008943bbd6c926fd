import { describe, expect, test } from "vitest";
import { installCloudNativePg } from "../../cluster/cloudnative-pg/install.ts";
import { kubectl } from "../../cluster/tools.ts";
import { eventually } from "../../support/cluster.ts";
import { useFixture } from "../../support/fixture.ts";
import { instance } from "../../support/resources.ts";

const { apply, until, list } = await useFixture();
const isInstalled = (await kubectl(["api-resources", "--api-group=postgresql.cnpg.io", "--output=name"])) !== "";

// Run it by name on a new cluster, before any other file has installed CloudNativePG.
describe.skipIf(isInstalled)("an Instance that came before CloudNativePG", { timeout: 1_800_000 }, () => {
  test("goes on by itself once that is installed", async () => {
    await apply(instance("app", { postgres: { managed: { instances: 1 } } }));
    await until.instance("app", "PostgresOperatorMissing");
    await installCloudNativePg();
    await eventually(async () => expect(await list("pods", "cnpg.io/cluster=app-pg")).not.toEqual([]), {
      timeout: 180_000,
    });
  });
});
