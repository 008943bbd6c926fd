import type { MigrationRun } from "../../crds/index.ts";
import { explainInFull, mayQuoteRows } from "../../lib/gel/errors.ts";
import { OMITTED } from "../../lib/gel/rows/row-values.ts";
import type { BranchRecord, ManagedBranch } from "./managed-branch.ts";

/** A value can be as long as a row. */
const LONGEST_TEXT = 10_000;

/** Keeps the whole of an error that `explain` shortens, and gives the words that say where it is. */
export async function keepFullError(branch: ManagedBranch, place: string, error: unknown): Promise<string> {
  if (!mayQuoteRows(error)) return "";
  const text = `${place}: ${explainInFull(error)}`.slice(0, LONGEST_TEXT);
  const change: Partial<BranchRecord> = { fullError: { time: new Date().toISOString(), text } };
  // A full disk fails this too, and it is the first error that must be reported.
  return branch.update(change).then(
    () => ` (in full: gelctl branch error ${branch.record.owner.name})`,
    () => "",
  );
}

/** The runs as a status may show them. */
export function reportedRuns({ runs, runErrorsAreRedacted }: BranchRecord): MigrationRun[] | undefined {
  if (runErrorsAreRedacted) return runs;
  return runs?.map((run) => {
    if (run.error === undefined) return run;
    const [place = ""] = /^[^:]*\.edgeql(, line \d+)?: /.exec(run.error) ?? [];
    return { ...run, error: place + OMITTED };
  });
}
