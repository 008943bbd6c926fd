import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import type { Exchange } from "./taps.ts";

/** Outlives the process, and is writable under a read-only root. */
const FILE = "/dev/shm/steps";
const START = "the start";
const previous = { api: START, gel: START };

export function beginSteps(): void {
  writeFileSync(FILE, "");
}

/** The steps before which the operator has died. */
export function endSteps(): string[] {
  const lines = readFileSync(FILE, "utf8").split("\n");
  rmSync(FILE);
  return lines.filter((line) => line !== "" && !line.startsWith("#")).map((line) => line.split("\t")[0] ?? "");
}

/**
 * Whether this write, after the one before it, is new since `beginSteps`. An operator that dies before each such write
 * gets one step further with every start, and so is killed once between any two.
 */
export function isNewStep(exchange: Exchange): boolean {
  if (!existsSync(FILE)) return false;
  const step = nameOf(exchange);
  // A status is written beside the work, at any point of it.
  const isStatus = step.includes("/status");
  const line = `${step}\t${isStatus ? START : previous[exchange.to]}\n`;
  if (!isStatus) previous[exchange.to] = step;
  if (readFileSync(FILE, "utf8").includes(line)) return false;
  appendFileSync(FILE, `${line}#${step}\t${START}\n`);
  return true;
}

/** What a write does, without whatever differs from one attempt to the next. */
function nameOf({ to, text }: Exchange): string {
  const [head = ""] = text.split("\n");
  const key = /insert Entry \{ key := '(.*?)'/.exec(text)?.[1];
  const detail = /"(?:reason|phase)\\?":\\?"(\w+)/.exec(text)?.[1] ?? "";
  const name =
    to === "api"
      ? `${head.replace(/\/api.*\/namespaces\/[^/]+\//, "")} ${detail}`
      : key
        ? `record ${key} ${text.includes('"swap"') ? "with a swap" : ""}`
        : head.replace(/[{'].*/, "");
  return name.replace(/(?<=[-_])[0-9a-f]{6,}(?=_|\b)/g, "*").trim();
}
