import { migrationSourceOf, type Branch } from "../../../../crds/index.ts";
import { UnknownRevision, upTo, type History } from "../../../../lib/gel/migrations/history.ts";
import type { ManagedBranch } from "../../../provision/managed-branch.ts";
import { Stalled, type Scope } from "../../../runtime/index.ts";
import { loadHistory } from "./config-maps.ts";
import { loadPromoted } from "./promotion.ts";

/** The history that the branch should have, up to its target. */
export interface Wanted extends History {
  /** Where it is from, for messages. */
  source: string;
  /** With those beyond the target. */
  all: History["migrations"];
}

/** Gives `undefined` if the Branch leaves its schema to someone else. */
export type LoadWanted = () => Promise<Wanted | undefined>;

/** Reads the migrations once, when a step first needs them. */
export function wantedOnDemand(scope: Scope<Branch>, branch: ManagedBranch): LoadWanted {
  let wanted: Promise<Wanted | undefined> | undefined;
  return () => (wanted ??= loadWanted(scope, branch));
}

async function loadWanted(scope: Scope<Branch>, branch: ManagedBranch): Promise<Wanted | undefined> {
  const source = migrationSourceOf(scope.object);
  if (source === undefined) return undefined;

  const { configMaps, toRevision } = scope.object.spec.migrations ?? {};
  const history = configMaps ? await loadHistory(scope.reader, configMaps) : await loadPromoted(scope, branch);
  try {
    return {
      source,
      all: history.migrations,
      fixups: history.fixups,
      migrations: upTo(history.migrations, toRevision),
    };
  } catch (error) {
    if (!(error instanceof UnknownRevision)) throw error;
    throw new Stalled("UnknownRevision", `spec.migrations.toRevision: in ${source}, ${error.message}.`);
  }
}
