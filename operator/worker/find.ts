import { posix } from "node:path";
import pLimit from "p-limit";
import { BadDump } from "../../lib/gel/dump/file.ts";
import { totalOf } from "../../lib/gel/dump/inventory.ts";
import { MANIFEST_SUFFIX, type Manifest } from "../../lib/gel/dump/manifest.ts";
import type { Store } from "../../lib/store/store.ts";
import type { Request, Result, Summary } from "./contract.ts";
import { readManifest, type Environment } from "./environment.ts";

export type Found = Summary & { path: string };

/** Finds the dump that a Backup stands for. */
export async function find(
  request: Request<"find">,
  environment: Pick<Environment, "openStore">,
): Promise<Result<"find">> {
  const store = await environment.openStore(request.place);
  const path = "path" in request ? request.path : undefined;
  const files = await store.list("path" in request ? posix.dirname(request.path) : request.folder);
  const dumps = await dumpsAmong(store, path === undefined ? files : files.filter((file) => file.startsWith(path)));
  return { found: dumps.find(({ backup }) => backup === request.backup) };
}

/** Those that are complete, newest first. */
export async function dumpsAmong(store: Store, files: string[]): Promise<Found[]> {
  const names = new Set(files);
  const read = async (path: string): Promise<Found[]> => {
    const manifest = await readManifest(store, path).catch((error: unknown) => {
      if (!(error instanceof BadDump)) throw error;
    });
    return manifest ? [{ ...summaryOf(manifest), path }] : [];
  };
  const limit = pLimit(16);
  const paths = files.filter((file) => names.has(file + MANIFEST_SUFFIX));
  const dumps = await Promise.all(paths.map((path) => limit(read, path)));
  return dumps.flat().sort((a, b) => Date.parse(b.taken) - Date.parse(a.taken));
}

export function summaryOf(manifest: Manifest): Summary {
  const summary = { ...manifest, managedConfig: undefined, encryptedFields: undefined, rows: totalOf(manifest.rows) };
  return summary;
}
