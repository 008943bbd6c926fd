export interface Backoff {
  firstMs: number;
  longestMs: number;
}

/** Doubles with each failure. A little jitter keeps things that failed together from retrying together. */
export function delayAfter(failures: number, { firstMs, longestMs }: Backoff): number {
  return Math.min(firstMs * 2 ** (failures - 1), longestMs) * (0.9 + Math.random() * 0.1);
}
