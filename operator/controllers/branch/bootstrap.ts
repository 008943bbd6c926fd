import { gelBranchName } from "../../../crds/helpers/names.ts";
import { isRestore } from "../../../crds/helpers/sources.ts";
import type { Branch, Origin } from "../../../crds/schemas/branch.ts";
import { stripSecrets } from "../../../lib/gel/branch-secrets.ts";
import { copyIfItFits } from "../../provision/copy.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import { createFromTemplate } from "../../provision/templates.ts";
import type { Pass } from "../../runtime/scope.ts";
import type { Dumped } from "./config/restored.ts";
import { isInService } from "./connection.ts";
import { replayRest } from "./migrations/migrate.ts";
import type { LoadWanted } from "./migrations/wanted.ts";
import { restoreSource } from "./restore-source.ts";
import { copySource } from "./source-branches.ts";
import type { BranchTask } from "./task.ts";

/** How to fill a scratch branch. */
export interface BootstrapSource {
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
export async function bootstrapSourceFor(
  pass: Pass<Branch>,
  branch: ManagedBranch,
  origin: Origin | undefined,
  loadWanted: LoadWanted,
): Promise<BootstrapSource> {
  if (origin && isRestore(origin)) return restoreSource(pass, branch.server, origin);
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
      await copyIfItFits(server, { from, to: scratch, data });
      await stripSecrets(await server.on(scratch));
      return undefined;
    },
  };
}
