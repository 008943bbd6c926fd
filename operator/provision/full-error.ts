import { explainInFull, mayQuoteRows } from "../../lib/gel/errors.ts";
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
