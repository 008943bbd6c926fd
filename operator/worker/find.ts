import { posix } from "node:path";
import pLimit from "p-limit";
import { BadDump } from "../../lib/gel/dump/file.ts";
import { totalOf } from "../../lib/gel/dump/inventory.ts";
import { MANIFEST_SUFFIX, type Manifest } from "../../lib/gel/dump/manifest.ts";
import type { Store } from "../../lib/store/store.ts";
import type { Request, Result, Summary } from "./contract.ts";
import { readManifest, type Storage } from "./environment.ts";

type Found = Summary & { path: string };

/** Finds the dump that a Backup stands for. */
export async function find(request: Request<"find">, environment: Storage): Promise<Result<"find">> {
  const store = await environment.openStore(request.place);
  const path = "path" in request ? request.path : undefined;
  const files = await store.list("path" in request ? posix.dirname(request.path) : request.folder);
  const dumps = await dumpsAmong(store, path === undefined ? files : files.filter((file) => file.startsWith(path)));
  return { found: dumps.find(({ backup }) => backup === request.backup) };
}

/** Finds the newest complete backup in a folder that may have rows. */
export async function search({ place, folder }: Request<"search">, environment: Storage): Promise<Result<"search">> {
  const store = await environment.openStore(place);
  const manifests = (await store.list(folder)).filter((file) => file.endsWith(MANIFEST_SUFFIX));
  // A dump's name starts with its time.
  for (const file of manifests.sort().reverse()) {
    const path = file.slice(0, -MANIFEST_SUFFIX.length);
    const manifest = await readIfIntact(store, path);
    if (!manifest || (manifest.revision !== undefined && totalOf(manifest.rows) > 0)) return { path };
  }
  return {};
}

/** The dumps that are complete, newest first. */
export async function dumpsAmong(store: Store, files: string[]): Promise<Found[]> {
  const names = new Set(files);
  const read = async (path: string): Promise<Found[]> => {
    const manifest = await readIfIntact(store, path);
    return manifest ? [{ ...summaryOf(manifest), path }] : [];
  };
  const limit = pLimit(16);
  const paths = files.filter((file) => names.has(file + MANIFEST_SUFFIX));
  const dumps = await Promise.all(paths.map((path) => limit(read, path)));
  return dumps.flat().sort((a, b) => Date.parse(b.taken) - Date.parse(a.taken));
}

function readIfIntact(store: Store, path: string): Promise<Manifest | undefined> {
  return readManifest(store, path).catch((error: unknown) => {
    if (!(error instanceof BadDump)) throw error;
    return undefined;
  });
}

export function summaryOf(manifest: Manifest): Summary {
  const summary = { ...manifest, managedConfig: undefined, encryptedFields: undefined, rows: totalOf(manifest.rows) };
  return summary;
}
