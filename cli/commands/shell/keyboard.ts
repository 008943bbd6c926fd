import { emitKeypressEvents, type Key } from "node:readline";
import { isTerminal } from "../../terminal/messages.ts";

/** `text` is to be inserted as it is, tabs included. */
export type Input = { text: string } | { key: Key };

const MARK_PASTES = { on: "\x1b[?2004h", off: "\x1b[?2004l" };

/**
 * The terminal's keys, in a queue. Readline alone would echo the rest of a paste into a running statement's output,
 * take a pasted tab for a request to complete, and could not drop what follows an error.
 */
export class Keyboard implements Disposable {
  /** While this is set, Ctrl-C calls it and is not queued. */
  onInterrupt?: () => void;
  private queue: Input[] = [];
  private isPasting = false;
  private hasEnded = false;
  private wake?: () => void;
  private readonly restore = (): void => this.setRawMode(false);

  constructor() {
    emitKeypressEvents(process.stdin);
    process.stdin.on("keypress", (_, key: Key) => this.receive(key)).resume();
    process.stdin.once("end", () => {
      this.hasEnded = true;
      this.wake?.();
    });
    process.once("exit", this.restore);
  }

  setRawMode(isRaw: boolean): void {
    if (this.hasEnded) return;
    process.stdin.setRawMode(isRaw);
    if (isTerminal(process.stdout)) process.stdout.write(isRaw ? MARK_PASTES.on : MARK_PASTES.off);
  }

  /** No part of a paste is given before all of it has come, so that `discard` leaves none of it. */
  async next(): Promise<Input | undefined> {
    while (!this.hasEnded) {
      const input = this.isPasting ? undefined : this.queue.shift();
      if (input) return input;
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    return undefined;
  }

  /** Drops what was typed ahead, and says whether that had any text. */
  discard(): boolean {
    const hadText = this.queue.some((input) => "text" in input && input.text.trim() !== "");
    this.queue = [];
    return hadText;
  }

  [Symbol.dispose](): void {
    process.off("exit", this.restore);
    process.stdin.removeAllListeners("keypress").pause();
  }

  private receive(key: Key): void {
    const { name, sequence = "", ctrl } = key;
    if (name === "paste-start" || name === "paste-end") this.isPasting = name === "paste-start";
    else if (ctrl && name === "c") {
      this.isPasting = false;
      if (this.onInterrupt) this.onInterrupt();
      else this.queue.push({ key });
    } else if (/^\P{Cc}+$/u.test(sequence) || (this.isPasting && sequence === "\t")) this.addText(sequence);
    else this.queue.push({ key });
    this.wake?.();
  }

  private addText(text: string): void {
    const last = this.queue.at(-1);
    if (last && "text" in last) last.text += text;
    else if (last?.key.sequence === "\t") {
      // Where a terminal does not mark pastes, a tab that has text right behind it was not typed.
      this.queue.pop();
      this.addText(`\t${text}`);
    } else this.queue.push({ text });
  }
}
