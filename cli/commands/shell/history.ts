import { appendFileSync, chmodSync, existsSync, mkdirSync } from "node:fs";
import path from "node:path";
import { fileFailure, readBytes, writeWhole } from "../../files.ts";
import { redact } from "../../redact.ts";
import { describeFailure } from "../../report-failure.ts";
import { warn } from "../../terminal/messages.ts";

export const HISTORY_SIZE = 1000;

const SECRET_WORD = /passw|secret|token|credential|crypt|(api|access|signing|private)_?key/i;
/** Settings that are objects describe mail servers, webhooks and providers, whose address may be their secret. */
const INSERTS_SETTING = /\bconfigure\b[^;]*\binsert\b/i;
const STRING_MARK = /['"$]/;

/** It reads the text and not its tokens, so that a comment or a mistyped statement counts too. */
export function mayHoldSecret(entry: string): boolean {
  const namesOne = SECRET_WORD.test(entry) || INSERTS_SETTING.test(entry);
  return (namesOne && STRING_MARK.test(entry)) || redact(entry, []) !== entry;
}

/** A JSON string on each line. Entries are appended, so shells that run at the same time keep each other's. */
export class HistoryFile {
  private isBroken = false;

  constructor(private readonly file: string) {}

  /** The newest entry comes first. */
  load(): string[] {
    let entries: string[] = [];
    this.attempt(() => {
      if (!existsSync(this.file)) return;
      const lines = readBytes(this.file).toString().split("\n").filter(Boolean);
      const recent = lines.slice(-HISTORY_SIZE);
      entries = recent.flatMap(entryIn).reverse();
      if (lines.length > 2 * HISTORY_SIZE) writeWhole(this.file, `${recent.join("\n")}\n`, 0o600);
    });
    return entries;
  }

  add(entry: string): void {
    if (mayHoldSecret(entry)) return;
    this.attempt(() => {
      try {
        mkdirSync(path.dirname(this.file), { recursive: true, mode: 0o700 });
        if (existsSync(this.file)) chmodSync(this.file, 0o600);
        appendFileSync(this.file, `${JSON.stringify(entry)}\n`, { mode: 0o600 });
      } catch (error) {
        throw fileFailure("write", this.file, error);
      }
    });
  }

  /** A read-only home is no reason to go without a shell. */
  private attempt(work: () => void): void {
    if (this.isBroken) return;
    try {
      work();
    } catch (error) {
      this.isBroken = true;
      warn(`${describeFailure(error)} This shell's history will not be saved.`);
    }
  }
}

/** A line that a full disk has cut short is skipped. */
function entryIn(line: string): string[] {
  try {
    const entry: unknown = JSON.parse(line);
    return typeof entry === "string" ? [entry] : [];
  } catch {
    return [];
  }
}
