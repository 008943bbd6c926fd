import path from "node:path";
import { upTo } from "../../lib/gel/migrations/history.ts";
import { INITIAL, type Migration } from "../../lib/gel/migrations/migration.ts";
import { counted } from "../terminal/messages.ts";
import { mergedIn } from "./git.ts";
import type { LocalHistory } from "./migration-files.ts";

/** The start of a history, which has been reviewed before. */
export interface Baseline {
  migrations: Migration[];
  /** How it was chosen, unless the user has named it. */
  remark?: string;
}

/** Up to the revision `since`, or else as far as Git's main branch has the same files. */
export async function baselineOf({ migrations, directory }: LocalHistory, since?: string): Promise<Baseline> {
  if (since !== undefined) return { migrations: since === INITIAL ? [] : upTo(migrations, since) };
  if (migrations.length === 0) return { migrations };
  const merged = await mergedIn(directory);
  if (!merged) {
    const remark = "Git has no main branch here, so every migration counts as new. Fetch it, or give --since.";
    return { migrations: [], remark };
  }
  const firstNew = migrations.findIndex(({ origin }) => !merged.names.includes(path.basename(origin)));
  const old = firstNew < 0 ? migrations : migrations.slice(0, firstNew);
  const remark = `This leaves out ${counted(old.length, "migration")} that ${merged.branch} has in Git. For all, give --since ${INITIAL}.`;
  return { migrations: old, remark: old.length > 0 ? remark : undefined };
}
