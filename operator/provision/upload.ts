import { IMPORT_PREFIX } from "../../crds/index.ts";
import { Stalled } from "../runtime/index.ts";
import type { Server } from "../server/server.ts";
import type { Filled, Source } from "./pipeline.ts";

/** `gelctl backup import` has built and checked the branch, and dealt with its secrets. All that is left is the swap. */
export async function uploadSource(server: Server, upload: string): Promise<Source> {
  const builtAs = IMPORT_PREFIX + upload;
  const fill = (): Promise<Filled> => Promise.resolve({ builtAs, keepsSecrets: true, dumped: {} });
  if (await server.findBranch(builtAs)) return { fill };
  const way = "Take it out of the spec, or run gelctl backup import again.";
  throw new Stalled("RestoreFailed", `The upload ${upload} has been used, or was never completed. ${way}`);
}
