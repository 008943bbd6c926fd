import { gelBranchName, isRestore, type Branch, type Origin, type Reason } from "../../../crds/index.ts";
import type { Migration } from "../../../lib/gel/migrations/migration.ts";
import { sharedLength } from "../../../lib/gel/migrations/plan.ts";
import { copyOf } from "../../provision/copy.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import { replayRest } from "../../provision/migrate.ts";
import type { Source } from "../../provision/pipeline.ts";
import { createFromTemplate } from "../../provision/templates.ts";
import type { Scope } from "../../runtime/index.ts";
import { loginsOf } from "../../server/branch-logins.ts";
import { loadHistory } from "./migrations/config-maps.ts";
import type { LoadWanted } from "./migrations/wanted.ts";
import { siblingsOf } from "./ownership.ts";
import { restoreSource } from "./restore-source.ts";
import { snapshotSource } from "./snapshot-source.ts";
import { copySource } from "./source-branches.ts";

export interface BootstrapSource extends Source {
  /** Completes "Building the branch …". */
  words: string;
  /** It starts without anyone's data or history. */
  isBlank: boolean;
  isRestore?: true;
  /** What the Branch says meanwhile, if not that it is being made or reset. */
  reason?: Reason;
  /** What it depends on, beyond the spec. */
  goal?: string;
}

/** A restore needs its dump and a server. Everything else waits until the migrations can be read. */
export async function bootstrapSourceFor(
  scope: Scope<Branch>,
  branch: ManagedBranch,
  origin: Origin | undefined,
  loadWanted: LoadWanted,
): Promise<BootstrapSource> {
  if (origin && isRestore(origin)) {
    const reason = origin.time === undefined ? undefined : "Recovering";
    return { isBlank: false, isRestore: true, reason, ...(await restoreSource(scope, branch.server, origin)) };
  }
  const wanted = await loadWanted();
  if (origin?.snapshot !== undefined)
    return { isBlank: false, ...(await snapshotSource(scope, branch.server, origin)) };
  if (origin?.branch === undefined) {
    return {
      words: wanted ? "from its migrations" : "empty",
      isBlank: true,
      fill: async (task, scratch) => {
        const migrations = wanted?.migrations ?? [];
        const { server, name } = task.branch;
        const shared = (): Promise<number[]> => sharedWithSiblings(scope, migrations);
        const builtAs = await createFromTemplate(task, scratch, { migrations, shared });
        // Only migrations have touched it, so it has nobody else's secrets.
        if ((await loginsOf(server, name)).value === undefined) return { builtAs, keepsSecrets: true };

        // Applications that have the Secret would meet half a schema, also where their branch was lost.
        if (builtAs !== scratch) await server.renameBranch(builtAs, scratch);
        await replayRest(task, scratch, migrations);
        return { keepsSecrets: true };
      },
    };
  }
  const from = gelBranchName(copySource(scope, origin.branch));
  const data = origin.data ?? false;
  return {
    words: `as a copy of the ${data ? "data" : "schema"} of ${from}`,
    isBlank: false,
    ...copyOf(scope, from, data),
  };
}

async function sharedWithSiblings(scope: Scope<Branch>, migrations: Migration[]): Promise<number[]> {
  const shared: number[] = [];
  for (const { metadata, spec, status } of siblingsOf(scope)) {
    if (metadata.uid === scope.object.metadata.uid) continue;
    const configMaps = spec.migrations?.configMaps;
    // A sibling's broken files are for that sibling to report.
    const history = configMaps && (await loadHistory(scope.reader, configMaps).catch(() => undefined));
    shared.push(
      history
        ? sharedLength(migrations, history.migrations)
        : migrations.findIndex(({ id }) => id === status?.revision) + 1,
    );
  }
  return shared;
}
