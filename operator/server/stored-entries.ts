// Converts what an earlier release has written to the state table, as it is read. No other code meets the old forms.
import type { MigrationRun } from "../../crds/index.ts";
import { OMITTED } from "../../lib/gel/rows/row-values.ts";

interface StoredBranch {
  runs?: MigrationRun[];
  runErrorsAreRedacted?: boolean;
}

interface StoredSnapshot {
  sealed?: { uid?: string };
}

/** Takes and gives an entry's JSON. */
export function inTodaysForm(key: string, stored: string): string {
  if (key.startsWith("branch/")) return JSON.stringify(withRedactedRuns(JSON.parse(stored) as StoredBranch));
  if (key.startsWith("snapshot/")) return JSON.stringify(withSnapshotUid(JSON.parse(stored) as StoredSnapshot, key));
  return stored;
}

/** Version 0.1 kept the server's whole message in each run's error, and that can quote rows. */
function withRedactedRuns(record: StoredBranch): StoredBranch {
  if (!record.runs || record.runErrorsAreRedacted) return record;
  const runs = record.runs.map((run) => {
    if (run.error === undefined) return run;
    const [place = ""] = /^[^:]*\.edgeql(, line \d+)?: /.exec(run.error) ?? [];
    return { ...run, error: place + OMITTED };
  });
  return { ...record, runs, runErrorsAreRedacted: true };
}

/** Version 0.1 had the uid of a copy's Snapshot only in the key. */
function withSnapshotUid(record: StoredSnapshot, key: string): StoredSnapshot {
  const { sealed } = record;
  return sealed ? { ...record, sealed: { ...sealed, uid: sealed.uid ?? key.slice("snapshot/".length) } } : record;
}
