import { BadDump } from "../../lib/gel/dump/file.ts";
import { decryptManifest } from "../../lib/gel/dump/manifest.ts";
import { checkedBlocks, restoreDump } from "../../lib/gel/dump/restore.ts";
import { digestOfSlot, keepsSecrets, type Request, type Result } from "./contract.ts";
import { readManifest, type Environment } from "./environment.ts";

export async function restore(request: Request<"restore">, environment: Environment): Promise<Result<"restore">> {
  const { place, path, into, expected, keyring, verify, secrets } = request;
  const store = await environment.openStore(place);
  const stored = await readManifest(store, path);
  const manifest = stored && (await decryptManifest(stored, keyring));
  const chunks = await store.read(path);
  if (!chunks) throw new BadDump("there is no such file. gelctl backup list --bucket shows what there is");
  // Once the cluster is gone, the manifest is all that there is to go by.
  if (verify && manifest?.sha256 !== expected?.sha256) throw new BadDump("its manifest is missing or altered");

  using session = await environment.connect(into);
  const onSchemaBuilt = (): void => void (environment.progress.schemaBuilt = true);
  const blocks = checkedBlocks(environment.counting(chunks), expected ?? manifest, keyring);
  await restoreDump(session, blocks, {
    verify,
    onSchemaBuilt,
    inert: !keepsSecrets(secrets, manifest),
  });
  if (!manifest) return {};
  const { namespace, instance, branch, backup, managedConfig, lineage } = manifest;
  return { about: { namespace, instance, branch, backup, lineage, managedConfig: managedConfig?.map(digestOfSlot) } };
}
