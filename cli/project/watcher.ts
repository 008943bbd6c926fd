import { once } from "node:events";
import path from "node:path";
import { watch } from "chokidar";
import picomatch from "picomatch";
import { describeFailure } from "../report-failure.ts";
import { problem } from "../terminal/messages.ts";

/** Editors and Git touch several files within this time. */
const QUIET_MS = 200;

/** Runs work once for a burst of triggers, and never twice at a time. A trigger during a run gives one more. */
export class Debounced {
  private timer?: NodeJS.Timeout;
  private running = false;
  private due = false;

  constructor(private readonly work: () => Promise<void>) {}

  trigger(): void {
    clearTimeout(this.timer);
    this.due = false;
    this.timer = setTimeout(() => {
      this.due = true;
      if (!this.running) void this.drain();
    }, QUIET_MS);
  }

  private async drain(): Promise<void> {
    this.running = true;
    while (this.due) {
      this.due = false;
      await this.work().catch((error: unknown) => problem(describeFailure(error)));
    }
    this.running = false;
  }
}

export interface Rule {
  /** What the globs are relative to. */
  root: string;
  globs: string[];
  job: Debounced;
}

/** Triggers each rule's job when a file that it matches changes, until the process ends. Resolves once it is watching. */
export async function watchFiles(rules: Rule[]): Promise<void> {
  const roots = [...new Set(rules.map(({ root }) => root))];
  const watcher = watch(
    roots.filter((root) => !roots.some((other) => other !== root && isWithin(other, root))),
    {
      ignoreInitial: true,
      ignored: (file) => !rules.some((rule) => mayLeadToMatch(rule, file)),
    },
  );
  // As in the official CLI, * also matches a slash.
  const matchers = rules.map((rule) => ({ ...rule, matches: picomatch(rule.globs, { dot: true, bash: true }) }));
  watcher.on("all", (event, file) => {
    if (event === "addDir" || event === "unlinkDir") return;
    for (const { root, matches, job } of matchers) {
      if (isWithin(root, file) && matches(path.relative(root, file).replaceAll(path.sep, "/"))) job.trigger();
    }
  });
  await once(watcher, "ready");
  watcher.on("error", (error) => problem(describeFailure(error)));
}

/** A watch on every file of a large checkout would exhaust the system's limit. */
function mayLeadToMatch({ root, globs }: Rule, file: string): boolean {
  return globs.some((glob) => {
    const base = path.join(root, picomatch.scan(glob).base);
    if (isWithin(file, base)) return true;
    return (
      isWithin(base, file) &&
      !path
        .relative(base, file)
        .split(path.sep)
        .some((part) => part === "node_modules" || part === ".git")
    );
  });
}

function isWithin(directory: string, file: string): boolean {
  return path.relative(directory, file).split(path.sep)[0] !== "..";
}
