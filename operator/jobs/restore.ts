import { BadDump } from "../../lib/gel/dump/file.ts";
import { checkedBlocks, restoreDump } from "../../lib/gel/dump/restore.ts";
import { digestOfSlot, type Request, type Result } from "./contract.ts";
import { readManifest, type Surroundings } from "./surroundings.ts";

export async function restore(request: Request<"restore">, around: Surroundings): Promise<Result<"restore">> {
  const { place, path, into, expected, verify } = request;
  const store = await around.openStore(place);
  const manifest = await readManifest(store, path);
  const chunks = await store.read(path);
  if (!chunks) throw new BadDump("there is no such file. gelctl backup list --bucket shows what there is");
  // Once the cluster is gone, the manifest is all that there is to go by.
  if (verify && manifest?.sha256 !== expected?.sha256) throw new BadDump("its manifest is missing or altered");

  using session = await around.connect(into);
  const onSchemaBuilt = (): void => void (around.progress.schemaBuilt = true);
  await restoreDump(session, checkedBlocks(around.counting(chunks), expected ?? manifest), { verify, onSchemaBuilt });
  if (!manifest) return {};
  const { namespace, instance, branch, backup, managedConfig, lineage } = manifest;
  return { about: { namespace, instance, branch, backup, lineage, managedConfig: managedConfig?.map(digestOfSlot) } };
}
