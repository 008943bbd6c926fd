import { isDeepStrictEqual } from "node:util";
import type { Progress } from "../worker/contract.ts";

const LEAST_MS = 3_600_000;

/** No byte moves while the server builds the indexes after a restore, which can take several times as long as the data. */
const TIMES_THE_WORK = 10;

/**
 * Tells a Job that hangs, on a dead volume or a silent server, from one that is slow.
 * A fixed limit would either end the restore of a large database, or let a hung Job hold up all later backups for days.
 */
export class ProgressDeadline {
  private last?: { progress: Progress; since: number };

  constructor(private readonly started: number) {}

  isTooLong(progress: Progress, now: number): boolean {
    if (!this.last || !isDeepStrictEqual(this.last.progress, progress)) this.last = { progress, since: now };
    const { since } = this.last;
    return now - since > LEAST_MS + TIMES_THE_WORK * (since - this.started);
  }
}
