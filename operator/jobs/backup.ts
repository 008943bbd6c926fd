import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { writeDumpFile } from "../../lib/gel/dump/file.ts";
import { Inventory, totalOf } from "../../lib/gel/dump/inventory.ts";
import { Digester, MANIFEST_SUFFIX, type Manifest } from "../../lib/gel/dump/manifest.ts";
import type { Store } from "../../lib/store/store.ts";
import type { Request, Result } from "./contract.ts";
import { readManifest, type Surroundings } from "./surroundings.ts";

/** A backup that an earlier run has completed is reported again, and never written twice. */
export async function backUp(request: Request<"backup">, around: Surroundings): Promise<Result<"backup">> {
  const store = await around.openStore(request.place);
  const manifest = (await readManifest(store, request.path)) ?? (await writeBackup(request, store, around));
  return { ...manifest, rows: totalOf(manifest.rows) };
}

export async function remove({ place, path }: Request<"remove">, around: Surroundings): Promise<Result<"remove">> {
  await removeFiles(await around.openStore(place), path);
  return {};
}

async function writeBackup(request: Request<"backup">, store: Store, around: Surroundings): Promise<Manifest> {
  const { path, from, about, diskBytes } = request;
  using session = await around.connect(from);
  const [inventory, digester] = [new Inventory(), new Digester()];
  const file = writeDumpFile(inventory.of(new DumpChannel(session.detach()).dump()));
  // A write that fails clears up after itself. What lies at the path may then be a later Job's complete backup.
  await store.write(path, around.counting(digester.of(file)));
  try {
    const { taken, ...contents } = inventory.contents;
    const facts = { lineage: from.branchId, taken: taken.toISOString(), diskBytes, ...digester.digest };
    const manifest: Manifest = { format: 1, ...about, ...facts, ...contents, completed: new Date().toISOString() };
    await store.write(path + MANIFEST_SUFFIX, [Buffer.from(`${JSON.stringify(manifest, null, 2)}\n`)]);
    return manifest;
  } catch (error) {
    // If this fails too, the next run overwrites it; the first error is the one to report.
    await removeFiles(store, path).catch(() => undefined);
    throw error;
  }
}

/** The manifest goes first, so that there is never one without its dump. */
async function removeFiles(store: Store, path: string): Promise<void> {
  await store.remove(path + MANIFEST_SUFFIX);
  await store.remove(path);
}
