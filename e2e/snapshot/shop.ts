import type { Migration } from "../../lib/gel/migrations/migration.ts";
import type { Fixture } from "../support/fixture.ts";
import { branch, configMap, instance } from "../support/manifests.ts";

/** The Instance `app` and its Branch `shop`, whose migrations are in the ConfigMap `m`. */
export async function startShop(
  { apply, until }: Pick<Fixture, "apply" | "until">,
  schema: Migration[],
): Promise<void> {
  await apply([
    instance("app", { branchTemplates: 0 }),
    configMap("m", schema),
    branch("shop", { migrations: { configMaps: ["m"] } }),
  ]);
  await until.branch("shop");
}
