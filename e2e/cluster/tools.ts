import { execa } from "execa";
import { checkout } from "../../scripts/checkout.ts";
import { clusterEnv } from "./lifecycle.ts";

export interface RunOptions {
  namespace?: string | undefined;
  input?: string;
  /** The root of the checkout by default. */
  cwd?: string;
}

/** Gives the program's stdout, and rejects with its stderr and exit code when it fails. */
export type Runner = (args: string[], options?: RunOptions) => Promise<string>;

function runner(program: string): Runner {
  return async (args, { namespace, input = "", cwd = checkout } = {}) => {
    // Whatever follows "--" belongs to another command.
    const end = args.includes("--") ? args.indexOf("--") : args.length;
    const scoped = namespace === undefined ? args : args.toSpliced(end, 0, `--namespace=${namespace}`);
    return (await execa(program, scoped, { env: clusterEnv, input, cwd })).stdout;
  };
}

export const kubectl: Runner = runner("kubectl");
export const helm: Runner = runner("helm");
export const gelctl: Runner = runner("gelctl");
