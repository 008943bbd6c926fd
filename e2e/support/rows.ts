import type { Migration } from "../../lib/gel/migrations/migration.ts";
import { ENTRY_TYPE, keysIn, writeRow } from "../soak/rows.ts";
import type { GelAccess } from "./gel.ts";
import { branch, configMap, history } from "./manifests.ts";

export const TWO_ROWS = ["one", "two"];

export const SHOP_HISTORY: Migration[] = history(ENTRY_TYPE);

/** A protected Branch `shop` whose rows the simulator can keep too. */
export const SHOP: object[] = [
  configMap("shop", SHOP_HISTORY),
  branch("shop", { protected: true, migrations: { configMaps: ["shop"] } }),
];

export function fillShop(gel: GelAccess): Promise<void> {
  return gel.admin("shop", async (session) => {
    for (const key of TWO_ROWS) await writeRow(session, key);
  });
}

export function rowsInShop(gel: GelAccess): Promise<string[]> {
  return gel.admin("shop", (session) => keysIn(session, ""));
}
