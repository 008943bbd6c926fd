import type { Branch, Origin } from "../../crds/branch.ts";
import { gelBranchName } from "../../crds/names.ts";
import { isRestore } from "../../crds/sources.ts";
import { stripSecrets } from "../../lib/gel/branch-secrets.ts";
import { restoreRecipe } from "../backup/restore.ts";
import type { Pass } from "../runtime/pass.ts";
import { isInService } from "./connection.ts";
import { copyWithinRoom } from "./copy.ts";
import type { ManagedBranch } from "./managed.ts";
import { replayRest } from "./migrate.ts";
import type { Dumped } from "./restored-config.ts";
import { copySource } from "./source-branches.ts";
import type { BranchTask } from "./task.ts";
import { createFromTemplate } from "./templates.ts";
import type { LoadWanted } from "./wanted.ts";

/** How to fill a scratch branch. */
export interface Recipe {
  /** Completes "Building the branch …". */
  words: string;
  /** It starts without anyone's data or history. */
  isBlank: boolean;
  isRestore?: true;
  /** What it depends on, beyond the spec. */
  goal?: string;
  /** It exists already under this name, in place of the scratch name. */
  builtAs?: string;
  /** A restore tells what it knows of its dump. */
  build: (task: BranchTask, scratch: string) => Promise<Dumped | undefined>;
}

/** A restore needs its dump and a server. Everything else waits until the migrations can be read. */
export async function recipeFor(
  pass: Pass<Branch>,
  branch: ManagedBranch,
  origin: Origin | undefined,
  loadWanted: LoadWanted,
): Promise<Recipe> {
  if (origin && isRestore(origin)) return restoreRecipe(pass, branch.server, origin);
  const wanted = await loadWanted();
  if (origin?.branch === undefined) {
    return {
      words: wanted ? "from its migrations" : "empty",
      isBlank: true,
      build: async (task, scratch) => {
        const migrations = wanted?.migrations ?? [];
        await createFromTemplate(pass, task, { scratch, migrations });
        // Applications that have the Secret would meet half a schema.
        if (await isInService(task.branch)) await replayRest(task, scratch, migrations);
        return undefined;
      },
    };
  }
  const from = gelBranchName(copySource(pass, origin.branch));
  const data = origin.data ?? false;
  return {
    words: `as a copy of the ${data ? "data" : "schema"} of ${from}`,
    isBlank: false,
    build: async ({ branch: { server } }, scratch) => {
      await copyWithinRoom(server, { from, to: scratch, data });
      await stripSecrets(await server.on(scratch));
      return undefined;
    },
  };
}
