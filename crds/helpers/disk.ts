/** What branches may take of a volume. The write-ahead log, which Gel does not let us measure, grows to about 1 GiB. */
export function usableBytes(capacity: number): number {
  return capacity * 0.95 - Math.min(1.25 * 2 ** 30, capacity / 3);
}
