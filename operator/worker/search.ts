import { BadDump } from "../../lib/gel/dump/file.ts";
import { totalOf } from "../../lib/gel/dump/inventory.ts";
import { MANIFEST_SUFFIX } from "../../lib/gel/dump/manifest.ts";
import type { Request, Result } from "./contract.ts";
import { readManifest, type Environment } from "./environment.ts";

/** Finds the newest complete backup in a folder that may have rows. */
export async function search(
  { place, folder }: Request<"search">,
  environment: Pick<Environment, "openStore">,
): Promise<Result<"search">> {
  const store = await environment.openStore(place);
  const manifests = (await store.list(folder)).filter((file) => file.endsWith(MANIFEST_SUFFIX));
  // A dump's name starts with its time.
  for (const file of manifests.sort().reverse()) {
    const path = file.slice(0, -MANIFEST_SUFFIX.length);
    const manifest = await readManifest(store, path).catch((error: unknown) => {
      if (!(error instanceof BadDump)) throw error;
    });
    if (!manifest || (manifest.revision !== undefined && totalOf(manifest.rows) > 0)) return { path };
  }
  return {};
}
