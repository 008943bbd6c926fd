import { createInterface, type Interface } from "node:readline";
import { PassThrough } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { widthOf } from "../../terminal/table.ts";
import { HISTORY_SIZE, type HistoryFile } from "./history.ts";
import type { Keyboard } from "./keyboard.ts";

export interface Language {
  isFinished: (entry: string) => boolean;
  /** Runs before `complete`, and may take a while. */
  prepareCompletion: () => Promise<void>;
  complete: (line: string) => [string[], string];
}

/** Reads entries of one or more lines with readline, and remembers each as a whole. */
export class Editor implements Disposable {
  private readonly readline: Interface;
  /** Readline's own array, with the newest entry first. */
  private recallable: string[];
  private entries: string[];
  private endedLines = 0;
  private isClosed = false;

  constructor(
    private readonly keyboard: Keyboard,
    private readonly history: HistoryFile,
    private readonly language: Language,
  ) {
    this.entries = history.load();
    this.recallable = [...this.entries];
    this.readline = createInterface({
      // Readline gets its keys from `readLine`. It still switches the terminal's mode, as around Ctrl-Z.
      input: Object.assign(new PassThrough(), { setRawMode: (isRaw: boolean) => keyboard.setRawMode(isRaw) }),
      output: process.stdout,
      terminal: true,
      history: this.recallable,
      historySize: HISTORY_SIZE,
      crlfDelay: Infinity,
      completer: language.complete,
    });
    this.readline.on("history", (recallable) => (this.recallable = recallable));
    this.readline.on("line", () => this.endedLines++);
    this.readline.on("close", () => (this.isClosed = true));
  }

  /** Gives an empty entry after Ctrl-C, and `undefined` after Ctrl-D. */
  async read(prompt: string): Promise<string | undefined> {
    const continuation = "... ".padStart(widthOf(prompt));
    const lines: string[] = [];
    do {
      const line = await this.readLine(lines.length === 0 ? prompt : continuation);
      if (typeof line !== "string") return line && "";
      lines.push(line);
    } while (!this.language.isFinished(lines.join("\n")));

    const entry = lines.join("\n");
    if (entry.trim() !== "" && entry !== this.entries[0]) {
      this.entries = [entry, ...this.entries].slice(0, HISTORY_SIZE);
      this.history.add(entry);
    }
    return entry;
  }

  [Symbol.dispose](): void {
    this.readline.close();
  }

  private async readLine(prompt: string): Promise<string | { interrupted: true } | undefined> {
    // Readline has added the last line by itself, which may be only a part of an entry.
    this.recallable.splice(0, Infinity, ...this.entries);
    this.readline.setPrompt(prompt);
    this.readline.prompt();
    for (;;) {
      const input = await this.keyboard.next();
      if (!input) return undefined;
      // In Node 24, the `line` event of a recalled entry has other line ends than the entry.
      const { line } = this.readline;
      const endedBefore = this.endedLines;
      if ("text" in input) this.readline.write(input.text);
      else if (input.key.ctrl && input.key.name === "c") return this.abandonLine();
      else if (input.key.name === "tab") await this.completeWord();
      else this.readline.write(null, input.key);

      if (this.endedLines > endedBefore) return line;
      if (this.isClosed) return void process.stdout.write("\n");
    }
  }

  /** Ends the line as Enter does, which leaves it on the screen and puts the history back at its newest entry. */
  private abandonLine(): { interrupted: true } {
    this.readline.write(null, { ctrl: true, name: "e" });
    this.readline.write("^C");
    this.readline.write(null, { name: "enter" });
    return { interrupted: true };
  }

  private async completeWord(): Promise<void> {
    if (this.readline.line.slice(0, this.readline.cursor).trim() === "") {
      this.readline.write("  ");
      return;
    }
    await this.language.prepareCompletion();
    this.readline.write("\t", { name: "tab" });
    // Readline applies a completion a moment later, and no key may come in between.
    await setImmediate();
  }
}
