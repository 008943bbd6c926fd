import type { Conflict } from "../../../lib/gel/row-restore/conflicts.ts";
import type { Plan } from "../../../lib/gel/row-restore/plan.ts";
import { idsByType } from "../../../lib/gel/row-restore/rows.ts";
import { counted, indent } from "../../terminal/messages.ts";
import { table } from "../../terminal/table.ts";

const MOST_LISTED = 20;
const LONGEST_VALUE = 80;

export function countsByType({ missing, changed, relinks }: Plan): string {
  const relinked = new Map(relinks.flatMap(({ type, ids }) => [...ids].map((id) => [id, type] as const)));
  const columns = [missing, changed, relinked].map(idsByType);
  const types = [...new Set(columns.flatMap((column) => [...column.keys()]))].sort();
  return table(
    ["TYPE", "PUT BACK", "RESET", "LINKED AGAIN"],
    types.map((type) => [type, ...columns.map((column) => column.get(type)?.length ?? 0)]),
  );
}

export function describeConflicts(conflicts: Conflict[]): string {
  const lines = conflicts.map(({ constraint, value, id, holder }) => {
    const shown = value.length > LONGEST_VALUE ? `${value.slice(0, LONGEST_VALUE)}…` : value;
    return `${constraint}: ${id} had ${shown}, which ${holder} has now`;
  });
  const way = "Change or delete the newer objects, or leave these out with --filter.";
  return `${counted(conflicts.length, "exclusive value")} cannot come back:\n${listed(lines)}\n${way}`;
}

export function describeSchemaChanges(changes: string[]): string {
  const way = "Restore the source as a Branch, migrate that to this schema, and name it with --from.";
  return `The schema has changed since:\n${listed(changes)}\n${way}`;
}

export function listed(lines: string[]): string {
  const more = lines.length > MOST_LISTED ? [`and ${lines.length - MOST_LISTED} more`] : [];
  return indent([...lines.slice(0, MOST_LISTED), ...more].join("\n"));
}
