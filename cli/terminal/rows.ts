import { isLosslessNumber, parse, stringify } from "lossless-json";
import type { ScalarTag } from "yaml";
import { isRecord } from "../../lib/json.ts";
import { toYaml } from "./output.ts";
import { escapeControls } from "./messages.ts";
import { table } from "./table.ts";

export type RowFormat = "json" | "json-lines" | "yaml" | "table";

const EXACT_NUMBER: ScalarTag = {
  tag: "!number",
  default: true,
  identify: isLosslessNumber,
  resolve: Number,
  stringify: ({ value }) => String(value),
};

/** Lays out a query's result, a JSON array. No number passes through a float, so a large one stays exact. */
export function formatRows(json: string, format: RowFormat): string {
  const rows = parse(json) as unknown[];
  if (format === "yaml") return toYaml(rows, [EXACT_NUMBER]).trimEnd();
  if (format === "json") return stringify(rows, null, 2) ?? "";
  if (format === "json-lines") return rows.map((row) => stringify(row)).join("\n");
  if (rows.length === 0 || !rows.every(isObject)) return rows.map(cellOf).join("\n");

  const columns = [...new Set(rows.flatMap((row) => Object.keys(row)))];
  return table(
    columns.map(cellOf),
    rows.map((row) => columns.map((column) => cellOf(row[column]))),
  );
}

function isObject(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && !isLosslessNumber(value);
}

function cellOf(value: unknown): string {
  return escapeControls(typeof value === "string" ? value : value == null ? "" : (stringify(value) ?? ""));
}
