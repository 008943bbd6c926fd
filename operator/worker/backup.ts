import { posix } from "node:path";
import { setImmediate } from "node:timers/promises";
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { encrypted } from "../../lib/gel/dump/encryption.ts";
import { writeDumpFile } from "../../lib/gel/dump/file.ts";
import { Inventory } from "../../lib/gel/dump/inventory.ts";
import { Digester, encryptManifest, MANIFEST_SUFFIX, type Manifest } from "../../lib/gel/dump/manifest.ts";
import type { Store } from "../../lib/store/store.ts";
import type { Request, Result } from "./contract.ts";
import { readManifest, type Environment } from "./environment.ts";
import { dumpsAmong, summaryOf } from "./find.ts";

/** A backup that an earlier run has completed is reported again, and never written twice. */
export async function backUp(request: Request<"backup">, environment: Environment): Promise<Result<"backup">> {
  // The server takes a while over the first block, and so does loading the S3 client. They do that side by side.
  const dump = await startDump(request, environment);
  const store = await environment.openStore(request.place);
  const written = await readManifest(store, request.path);
  if (written) return summaryOf(written);
  const earlier = request.checksName ? await earlierDumpOf(request, store) : undefined;
  return earlier === undefined ? summaryOf(await writeBackup(request, dump, store, environment)) : { earlier };
}

/**
 * The dump that a Backup without a record may stand for. Where that dump's object had a record and the branch is the
 * same, someone has deleted the object and used its name again on purpose.
 */
export async function earlierDumpOf(
  { path, about, from }: Request<"backup">,
  store: Store,
): Promise<string | undefined> {
  const dumps = await dumpsAmong(store, await store.list(posix.dirname(path)));
  const last = dumps.find(({ backup }) => backup === about.backup);
  return last?.backupUid !== undefined && last.lineage === from.branchId ? undefined : last?.path;
}

export async function remove({ place, path }: Request<"remove">, environment: Environment): Promise<Result<"remove">> {
  await removeFiles(await environment.openStore(place), path);
  return {};
}

/** Whatever goes wrong is thrown when the blocks are read. The connection ends with the process. */
async function startDump({ from }: Request<"backup">, environment: Environment): Promise<AsyncIterable<Buffer>> {
  const opened = environment.connect(from).then((session) => new DumpChannel(session.detach()).dump());
  const header = opened.then((blocks) => blocks.next());
  header.catch(() => undefined);
  await opened.catch(() => undefined);
  await setImmediate();
  return (async function* () {
    const { done, value } = (await header) as IteratorResult<Buffer, undefined>;
    if (!done) yield value;
    yield* await opened;
  })();
}

async function writeBackup(
  request: Request<"backup">,
  dump: AsyncIterable<Buffer>,
  store: Store,
  environment: Environment,
): Promise<Manifest> {
  const { path, from, about, diskBytes, recipient } = request;
  const inventory = new Inventory();
  const digester = new Digester();
  const plain = writeDumpFile(inventory.of(dump));
  const file = recipient === undefined ? plain : encrypted(plain, recipient);
  // A write that fails clears up after itself. What lies at the path may then be a later Job's complete backup.
  await store.write(path, environment.counting(digester.of(file)), diskBytes);
  try {
    const { taken, ...contents } = inventory.contents;
    const facts = { lineage: from.branchId, taken: taken.toISOString(), diskBytes, ...digester.digest };
    const manifest: Manifest = { format: 1, ...about, ...facts, ...contents, completed: new Date().toISOString() };
    const stored = recipient === undefined ? manifest : await encryptManifest(manifest, recipient);
    await store.write(path + MANIFEST_SUFFIX, [Buffer.from(`${JSON.stringify(stored, null, 2)}\n`)]);
    return { ...stored, defect: manifest.defect };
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
