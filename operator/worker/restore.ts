// The actions that fill an empty branch from a dump: one in a file, or one that another branch streams.
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { BadDump, type Blocks } from "../../lib/gel/dump/file.ts";
import { decryptManifest } from "../../lib/gel/dump/manifest.ts";
import { checkedBlocks, copySchema, restoreDump } from "../../lib/gel/dump/restore.ts";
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
  const blocks = checkedBlocks(environment.counting(chunks), expected ?? manifest, keyring);
  const inert = !keepsSecrets(secrets, manifest);
  await restoreDump(session, blocks, { verify, inert, onSchemaBuilt: environment.onSchemaBuilt });
  if (!manifest) return {};
  const { namespace, instance, branch, backup, managedConfig, lineage } = manifest;
  return { about: { namespace, instance, branch, backup, lineage, managedConfig: managedConfig?.map(digestOfSlot) } };
}

/** Streams a branch into an empty one, on the same server or another, and verifies it there. */
export async function transfer(
  { from, into, inert, schemaOnly }: Request<"transfer">,
  environment: Environment,
): Promise<Result<"transfer">> {
  using source = await environment.connect(from);
  using target = await environment.connect(into);
  const { onSchemaBuilt } = environment;
  const dump = (): Blocks => environment.counting(new DumpChannel(source.detach()).dump());
  if (schemaOnly) await copySchema(source, target, onSchemaBuilt);
  else await restoreDump(target, dump(), { inert, onSchemaBuilt, verify: true });
  return {};
}
