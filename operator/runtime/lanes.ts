import pLimit, { type LimitFunction } from "p-limit";

/** Named first-come, first-served limits on what runs at once. A lane exists only while it is in use. */
export class Lanes {
  private readonly lanes = new Map<string, { limit: LimitFunction; users: number }>();

  async run<T>(name: string, work: () => Promise<T>, width = 1): Promise<T> {
    const lane = this.lanes.get(name) ?? { limit: pLimit(width), users: 0 };
    this.lanes.set(name, lane);
    lane.limit.concurrency = width;
    lane.users++;
    try {
      return await lane.limit(work);
    } finally {
      if (--lane.users === 0) this.lanes.delete(name);
    }
  }

  isBusy(name: string): boolean {
    return this.lanes.has(name);
  }
}
