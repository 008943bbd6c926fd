import { readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { breaks, type Entry } from "./entries.ts";

/** An entry on each line, so that two changes rarely conflict. */
export const RECORD: string = path.join(import.meta.dirname, "recorded.jsonl");

export function readRecord(file: string): Entry[] {
  const lines = readFileSync(file, "utf8").split("\n").filter(Boolean);
  return lines.map((line) => JSON.parse(line) as Entry);
}

/** Records what is new. It writes nothing unless all that is recorded still holds, and so can erase nothing. */
export function extendRecord(file: string, current: Entry[]): void {
  const broken = breaks(readRecord(file), current);
  if (broken.length > 0) {
    throw new Error(
      ["These changes would break a released interface. Keep the old beside the new.", ...broken].join("\n  "),
    );
  }
  const sorted = current.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  writeFileSync(file, sorted.map((entry) => `${JSON.stringify(entry)}\n`).join(""));
}
