import { delayAfter, type Backoff } from "./backoff.ts";

export type Verdict =
  | { kind: "done"; againInMs?: number }
  /** Try again with a delay that grows until a run is done. */
  | { kind: "retry"; backoff: Backoff };

export interface QueueOptions {
  workers: number;
  /** Keys of one group share at most `perGroup` workers, so that one slow group cannot take them all. */
  groupOf: (key: string) => string;
  perGroup: number;
  /** Must not reject. */
  handle: (key: string) => Promise<Verdict>;
}

/** Runs a handler for keys: never twice at once for one key, and once for any number of requests that wait. */
export class WorkQueue {
  /** Groups take turns: one that has been served moves to the back. */
  private readonly waiting = new Map<string, Set<string>>();
  private readonly running = new Map<string, Promise<void>>();
  private readonly requestedAgain = new Set<string>();
  private readonly busy = new Map<string, number>();
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private readonly failures = new Map<string, number>();
  private state: "idle" | "started" | "stopped" = "idle";

  constructor(private readonly options: QueueOptions) {}

  get depth(): number {
    return [...this.waiting.values()].reduce((sum, keys) => sum + keys.size, this.requestedAgain.size);
  }

  add(key: string): void {
    clearTimeout(this.timers.get(key));
    this.timers.delete(key);
    if (this.running.has(key)) {
      this.requestedAgain.add(key);
      return;
    }
    const group = this.options.groupOf(key);
    this.waiting.set(group, (this.waiting.get(group) ?? new Set<string>()).add(key));
    // Deferred, so that a caller in the middle of its own work is never re-entered.
    queueMicrotask(() => this.dispatch());
  }

  start(): void {
    this.state = "started";
    this.dispatch();
  }

  /** Starts nothing more, and resolves when what is running has ended. */
  async stop(): Promise<void> {
    this.state = "stopped";
    await Promise.all(this.running.values());
    for (const timer of this.timers.values()) clearTimeout(timer);
  }

  private dispatch(): void {
    while (this.state === "started" && this.running.size < this.options.workers) {
      const next = this.take();
      if (!next) return;
      // A key whose group changed while it waited stands in two lines.
      if (this.running.has(next.key)) this.requestedAgain.add(next.key);
      else this.running.set(next.key, this.run(next.key, next.group));
    }
  }

  private take(): { key: string; group: string } | undefined {
    for (const [group, keys] of this.waiting) {
      const [key] = keys;
      if (key === undefined || (this.busy.get(group) ?? 0) >= this.options.perGroup) continue;
      keys.delete(key);
      this.waiting.delete(group);
      if (keys.size > 0) this.waiting.set(group, keys);
      return { key, group };
    }
    return undefined;
  }

  private async run(key: string, group: string): Promise<void> {
    this.countBusy(group, 1);
    await Promise.resolve();
    const delay = this.delayFor(key, await this.options.handle(key));
    this.countBusy(group, -1);
    this.running.delete(key);

    if (this.requestedAgain.delete(key)) this.add(key);
    else if (delay !== undefined) this.timers.set(key, setTimeout(() => this.add(key), delay).unref());
    this.dispatch();
  }

  private delayFor(key: string, verdict: Verdict): number | undefined {
    if (verdict.kind === "done") {
      this.failures.delete(key);
      return verdict.againInMs;
    }
    const failures = (this.failures.get(key) ?? 0) + 1;
    this.failures.set(key, failures);
    return delayAfter(failures, verdict.backoff);
  }

  private countBusy(group: string, change: number): void {
    const count = (this.busy.get(group) ?? 0) + change;
    if (count > 0) this.busy.set(group, count);
    else this.busy.delete(group);
  }
}
