import type { Outcome, Transaction } from "../../../lib/gel/interactive/connection.ts";
import type { Statement } from "../../../lib/gel/statements.ts";
import { adviceOnRights, offsetAt, placeAt, serverComplaint, type Place } from "../../terminal/excerpt.ts";
import { counted, escapeControls, print, problem, tell, warn } from "../../terminal/messages.ts";
import { formatRows } from "../../terminal/rows.ts";
import { widthOf } from "../../terminal/table.ts";

export interface Circumstances {
  /** All that was entered, of which the statement is a part. */
  entry: string;
  statement: Statement;
  /** As it is after the statement. */
  transaction: Transaction;
  isAdmin: boolean;
}

type Done = Extract<Outcome, { kind: "done" }>;

export const END_LOST_TRANSACTION = "Type rollback; to go on.";
const ROLLED_BACK = `The transaction was rolled back. ${END_LOST_TRANSACTION}`;
/** An error can quote a value of any size. */
const LONGEST_COMPLAINT = 5000;

export function report(outcome: Outcome, circumstances: Circumstances): void {
  const { transaction, isAdmin } = circumstances;
  switch (outcome.kind) {
    case "done":
      for (const warning of outcome.compiled.warnings) warn(escapeControls(warning));
      showResult(outcome);
      break;
    case "refused": {
      const complaint = serverComplaint(outcome.error, locator(circumstances, outcome.isWrapped));
      const shown = complaint.length > LONGEST_COMPLAINT ? `${complaint.slice(0, LONGEST_COMPLAINT)}…` : complaint;
      problem(shown + (isAdmin ? "" : adviceOnRights(outcome.error)));
      break;
    }
    case "needs-parameters":
      problem("The shell takes no parameters. Write the value in its place, or use gelctl query --param.");
      break;
    case "needs-rollback":
      problem(`Nothing was run, because the transaction has ended with its connection. ${END_LOST_TRANSACTION}`);
      break;
    case "rolled-back":
      tell("OK: ROLLBACK TRANSACTION");
      break;
    case "cancelled":
      tell(`Cancelled.${aftermath(transaction, outcome.mayHaveCommitted)}`);
      break;
    case "lost":
      problem(describeLoss(outcome.cause, transaction, outcome.mayHaveCommitted));
      break;
  }
}

export function describeLoss(cause: string, transaction: Transaction, mayHaveCommitted = false): string {
  return `The connection was lost: ${escapeControls(cause)}.${aftermath(transaction, mayHaveCommitted)}`;
}

function aftermath(transaction: Transaction, mayHaveCommitted: boolean): string {
  if (!mayHaveCommitted) return transaction === "lost" ? ` ${ROLLED_BACK}` : "";
  const doubt = " If the statement had just finished, its changes were committed. Check before you repeat it.";
  return transaction === "lost" ? `${doubt} ${END_LOST_TRANSACTION}` : doubt;
}

function locator({ entry, statement }: Circumstances, isWrapped: boolean): (line: number, column: number) => Place {
  const start = statement.tokens[0]?.offset ?? 0;
  return (line, column) => {
    const offset = offsetAt(statement.text, Math.max(1, isWrapped ? line - 1 : line), column);
    return placeAt({ origin: "query", text: entry }, start + Math.min(offset, statement.text.length));
  };
}

function showResult(done: Done): void {
  if (!done.compiled.returnsRows) tell(`OK: ${done.status}`);
  else if (done.rows.count === 0) tell("No results.");
  else print(resultText(done, process.stdout.columns));
  const note = noteOnCut(done);
  if (note) tell(note);
}

/** A table where that fits the terminal's width, and otherwise JSON. */
export function resultText({ rows, status }: Pick<Done, "rows" | "status">, columns: number): string {
  const json = `[${rows.kept.join(",")}]`;
  const layout = { keepLayout: true };
  if (rows.fragment !== undefined) return `${escapeControls(rows.fragment)}…`;
  if (status === "DESCRIBE" && json.startsWith('["'))
    return escapeControls((JSON.parse(json) as string[]).join("\n"), layout);
  const table = formatRows(json, "table");
  const fits = !json.startsWith("[{") || table.split("\n").every((line) => widthOf(line) <= columns);
  return fits ? table : escapeControls(formatRows(json, "json"), layout);
}

export function noteOnCut({ rows, total }: Pick<Done, "rows" | "total">): string | undefined {
  if (rows.kept.length === rows.count) return undefined;
  const all = total === undefined ? `more than ${rows.limit}` : String(total);
  const shown = rows.fragment === undefined ? counted(rows.kept.length, "row") : "the start of 1 row";
  const cause = rows.fragment === undefined && rows.kept.length < rows.limit ? ", because of their size" : "";
  return `Cut: this is ${shown} of ${all}${cause}. For more, use \\set limit ROWS or gelctl query.`;
}
