import stringWidth from "string-width";
import { paint } from "./messages.ts";

export type Cell = string | number | undefined;

export function table(headings: string[], rows: Cell[][]): string {
  const [first = "", ...rest] = align([headings, ...rows]);
  return [paint("bold", first), ...rest].join("\n");
}

/** Labels and their values. A label without a value is left out. */
export function facts(entries: Record<string, Cell>): string {
  const present = Object.entries(entries).filter(([, value]) => value !== undefined);
  return align(present.map(([label, value]) => [`${label}:`, value])).join("\n");
}

/** Blocks of text under their titles. An empty block is left out. */
export function sections(blocks: Record<string, string | undefined>): string {
  return Object.entries(blocks)
    .flatMap(([title, text]) => (text ? [`\n\n${paint("cyan", title)}\n${text.replace(/^/gm, "  ")}`] : []))
    .join("");
}

/** How far a time is from now, in its largest unit. */
export function age(timestamp: string | undefined): string | undefined {
  if (timestamp === undefined) return undefined;
  const seconds = Math.abs(Date.now() - Date.parse(timestamp)) / 1000;
  const units = { d: 86_400, h: 3600, m: 60 };
  const [unit, size] = Object.entries(units).find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return `${Math.floor(seconds / size)}${unit}`;
}

function align(rows: Cell[][]): string[] {
  const measured = rows.map((row) =>
    row.map((cell) => String(cell ?? "-")).map((text) => ({ text, width: widthOf(text) })),
  );
  const widths: number[] = [];
  for (const row of measured)
    row.forEach(({ width }, column) => (widths[column] = Math.max(widths[column] ?? 0, width)));
  return measured.map((row) =>
    row
      .map(({ text, width }, column) => text + " ".repeat((widths[column] ?? 0) - width))
      .join("  ")
      .trimEnd(),
  );
}

/** Measuring graphemes is slow, and nearly every cell is ASCII. */
export function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : stringWidth(text);
}

/** For someone else's text, which must not steer the terminal. */
export function oneLine(text: string | undefined): string | undefined {
  return text?.replace(/[\s\p{Cc}]+/gu, " ");
}
