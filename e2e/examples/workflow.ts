import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { parse } from "yaml";
import type { Example } from "./example.ts";

interface Step {
  name?: string;
  if?: string;
  env?: Record<string, string>;
  run?: string;
}

interface Job {
  env?: Record<string, string>;
  steps: Step[];
}

/** The values of the expressions that a workflow uses, such as `github.event.number`. */
type Context = Record<string, string>;

/** Runs the commands of a GitHub Actions job in an example's folder, and gives what each step printed, by its name. */
export async function runJob(
  example: Example,
  file: string,
  context: Context,
  skipped: string[] = [],
): Promise<Record<string, string>> {
  const [job] = Object.values((parse(example.read(file)) as { jobs: Record<string, Job> }).jobs);
  const temp = path.join(example.home, "runner");
  const runner = { RUNNER_TEMP: temp, GITHUB_ENV: path.join(temp, "env"), GITHUB_PATH: path.join(temp, "path") };
  mkdirSync(temp, { recursive: true });
  // They last from one run to the next, so that a later run can skip an installation.
  for (const list of [runner.GITHUB_ENV, runner.GITHUB_PATH]) writeFileSync(list, "", { flag: "a" });

  const printed: Record<string, string> = {};
  for (const { name = "", if: condition, env, run } of job?.steps ?? []) {
    if (run === undefined || skipped.includes(name) || (condition && !holds(condition, context))) continue;
    const variables = [
      ["KUBECONFIG", path.join(temp, "none")],
      ["PATH", [...linesOf(runner.GITHUB_PATH), example.env.PATH].join(path.delimiter)],
      ...linesOf(runner.GITHUB_ENV).map((line) => line.split(/=(.*)/)),
      ...Object.entries({ ...job?.env, ...env }).map(([key, value]) => [key, expand(value, context)]),
    ];
    printed[name] = await example.sh(run, { ...runner, ...(Object.fromEntries(variables) as Context) });
  }
  return printed;
}

function linesOf(file: string): string[] {
  return readFileSync(file, "utf8").split("\n").filter(Boolean);
}

function valueOf(expression: string, context: Context): string {
  const value = context[expression];
  if (value === undefined) throw new Error(`The test gives no value for ${expression}.`);
  return value;
}

function expand(text: string, context: Context): string {
  return text.replace(/\$\{\{ (.*?) \}\}/g, (_, expression: string) => valueOf(expression, context));
}

function holds(condition: string, context: Context): boolean {
  const [, expression = condition, operator, literal] = /^(\S+) ([=!]=) '(.*)'$/.exec(condition) ?? [];
  return (valueOf(expression, context) === literal) === (operator === "==");
}
