import yoctoSpinner, { type Spinner } from "yocto-spinner";
import { isTerminal, tell } from "./messages.ts";

const spinners = new Set<Spinner>();

/** What is going on: a spinner on a terminal, and otherwise a line for each change. */
export class Progress implements Disposable {
  private readonly spinner?: Spinner;
  private readonly started = Date.now();
  private readonly clock?: NodeJS.Timeout;
  private readonly restoreCursor = (): void => void this.spinner?.stop();
  private message = "";

  constructor(message: string) {
    // The spinner has colours of its own.
    if (isTerminal(process.stderr) && !process.env.NO_COLOR) {
      this.spinner = yoctoSpinner({ text: message, handleSignals: false }).start();
      spinners.add(this.spinner);
      this.clock = setInterval(() => this.draw(), 1000);
      process.prependOnceListener("exit", this.restoreCursor);
    }
    this.update(message);
  }

  update(message: string): void {
    if (message === this.message) return;
    this.message = message;
    if (this.spinner) this.draw();
    else tell(message);
  }

  [Symbol.dispose](): void {
    clearInterval(this.clock);
    process.off("exit", this.restoreCursor);
    if (this.spinner) spinners.delete(this.spinner);
    this.spinner?.stop();
  }

  private draw(): void {
    const seconds = Math.round((Date.now() - this.started) / 1000);
    if (this.spinner?.isSpinning) this.spinner.text = seconds < 3 ? this.message : `${this.message} (${seconds} s)`;
  }
}

export async function withProgress<T>(message: string, work: (progress: Progress) => Promise<T>): Promise<T> {
  using progress = new Progress(message);
  return await work(progress);
}

/** Leaves the terminal to another program, whose prompt a spinner would overwrite. */
export async function withoutSpinner<T>(work: () => Promise<T>): Promise<T> {
  const paused = [...spinners];
  for (const spinner of paused) spinner.stop();
  try {
    return await work();
  } finally {
    for (const spinner of paused) if (spinners.has(spinner)) spinner.start();
  }
}
