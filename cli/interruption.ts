import { constants } from "node:os";

type Handler = (signal: NodeJS.Signals) => void;

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;

/** Files are written synchronously and renamed, and what must be undone listens for `exit`, so any moment is safe. */
const stop: Handler = (signal) => {
  process.once("exit", () => process.stderr.write("\nInterrupted. The operator finishes what it was asked for.\n"));
  process.exit(128 + constants.signals[signal]);
};

let handler = stop;

export function handleSignals(): void {
  for (const signal of SIGNALS) process.on(signal, () => handler(signal));
}

export function interrupt(): void {
  handler("SIGINT");
}

/** Takes the signals over until the result is disposed of. */
export function onSignal(replacement: Handler): Disposable {
  handler = replacement;
  return { [Symbol.dispose]: () => void (handler = stop) };
}

/** For a command that runs until it is told to stop, which is then no failure. */
export function untilStopped(): Promise<never> {
  onSignal(() => process.exit(0));
  return new Promise(() => undefined);
}
