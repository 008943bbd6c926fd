import { setTimeout as sleep } from "node:timers/promises";

export interface PollOptions {
  /** In milliseconds; a minute by default. */
  timeout?: number;
  interval?: number;
  /** What the wait is for, as in "the pod to be Ready". */
  what?: string;
}

export type Settled<T> = Exclude<T, false | null>;

/**
 * Repeats `attempt` until it neither throws nor returns `false` or `null`, and gives its result.
 * `undefined` is a success, so that a body of assertions needs no return value.
 */
export async function eventually<T>(attempt: () => T | Promise<T>, options: PollOptions = {}): Promise<Settled<T>> {
  const { timeout = 60_000, interval, what = "a condition" } = options;
  const deadline = Date.now() + timeout;
  for (;;) {
    const started = Date.now();
    let failure: unknown;
    try {
      const result = await attempt();
      if (result !== false && result !== null) return result as Settled<T>;
    } catch (error) {
      failure = error;
    }
    if (Date.now() >= deadline) {
      const detail = failure instanceof Error ? `: ${failure.message}` : ".";
      throw new Error(`Waited ${timeout / 1000} s for ${what}${detail}`, { cause: failure });
    }
    // Asking less often on a busy machine leaves it time to do what is waited for.
    await sleep(interval ?? Math.min(3000, Math.max(250, 4 * (Date.now() - started))));
  }
}
