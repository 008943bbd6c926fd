import { IMPORT_PREFIX, UPLOAD_PREFIX } from "../../crds/helpers/backup-names.ts";
import { findBranch } from "../../lib/gel/branches.ts";
import type { BootstrapSource } from "../controllers/branch/bootstrap.ts";
import { Stalled } from "../runtime/not-ready.ts";
import { dropScratch } from "../server/scratch.ts";
import type { Server } from "../server/server.ts";

const ABANDONED_MS = 3 * 86_400_000;

/** `gelctl backup import` has built and checked the branch. All that is left is the swap. */
export async function uploadSource(server: Server, upload: string): Promise<BootstrapSource> {
  const builtAs = IMPORT_PREFIX + upload;
  if (await findBranch(await server.management(), builtAs)) {
    return { words: "from an import", isBlank: false, isRestore: true, builtAs, build: () => Promise.resolve({}) };
  }
  const way = "Take it out of the spec, or run gelctl backup import again.";
  throw new Stalled("RestoreFailed", `The upload ${upload} has been used, or was never completed. ${way}`);
}

/** Drops what an import has left that was killed. */
export async function sweepUploads(server: Server, branches: string[]): Promise<void> {
  for (const name of branches) {
    const prefix = [UPLOAD_PREFIX, IMPORT_PREFIX].find((candidate) => name.startsWith(candidate));
    if (prefix && Date.now() - parseInt(name.slice(prefix.length)) > ABANDONED_MS) await dropScratch(server, name);
  }
}
