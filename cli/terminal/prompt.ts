import { createInterface } from "node:readline";
import { EXIT, Failure } from "../failure.ts";
import { interrupt } from "../interruption.ts";
import type { ConfirmOptions } from "../options.ts";
import { paint, tell } from "./messages.ts";

export function canAsk(): boolean {
  return process.stdin.isTTY && process.stderr.isTTY;
}

/** Reads one line. An empty answer gives `fallback`. */
export function ask(question: string, fallback?: string): Promise<string> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const prompt = `${paint("bold", question, process.stderr)} ${fallback === undefined ? "" : `[${fallback}] `}`;
  return new Promise((resolve, reject) => {
    terminal.once("SIGINT", interrupt);
    terminal.once("close", () => reject(new Failure("No answer was given. Nothing was changed.", EXIT.declined)));
    terminal.question(prompt, (answer) => {
      resolve(answer.trim() || (fallback ?? ""));
      terminal.close();
    });
  });
}

/** Returns only if the user agrees to what `consequence` says, here or with --yes. */
export async function confirm({ yes, dryRun }: ConfirmOptions, consequence: string): Promise<void> {
  if (dryRun) return;
  tell(consequence);
  if (yes) return;
  if (!canAsk()) throw new Failure("There is no terminal to ask on. Add --yes to go ahead.", EXIT.declined);
  if (!/^y(es)?$/i.test(await ask("Go ahead? [y/N]"))) throw new Failure("Nothing was changed.", EXIT.declined);
}
