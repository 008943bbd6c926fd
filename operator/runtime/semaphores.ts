import pLimit, { type LimitFunction } from "p-limit";

/** Named first-come, first-served limits on what runs at once. A semaphore exists only while it is in use. */
export class Semaphores {
  private readonly semaphores = new Map<string, { limit: LimitFunction; users: number }>();

  async run<T>(name: string, work: () => Promise<T>, width = 1): Promise<T> {
    const semaphore = this.semaphores.get(name) ?? { limit: pLimit(width), users: 0 };
    this.semaphores.set(name, semaphore);
    semaphore.limit.concurrency = width;
    semaphore.users++;
    try {
      return await semaphore.limit(work);
    } finally {
      if (--semaphore.users === 0) this.semaphores.delete(name);
    }
  }

  isBusy(name: string): boolean {
    return this.semaphores.has(name);
  }
}
