/** Days, hours, minutes and seconds, in that order, such as `72h` or `1d12h`. */
export const DURATION = /^(\d{1,5}d)?(\d{1,6}h)?(\d{1,7}m)?(\d{1,9}s)?$/;

const UNITS_MS = [86_400_000, 3_600_000, 60_000, 1000];

/** Milliseconds, or `undefined` for text that is not a duration. */
export function parseDuration(text: string): number | undefined {
  const parts: (string | undefined)[] | undefined = DURATION.exec(text)?.slice(1);
  if (!parts || text === "") return undefined;
  return UNITS_MS.reduce((sum, unit, index) => sum + parseInt(parts[index] ?? "0") * unit, 0);
}

/** Such as `500ms`, `1.5s` or `2m`. */
export const SHORT_DURATION = /^(\d{1,6}(?:\.\d{1,3})?)(ms|s|m)$/;

export function parseShortDuration(text: string): number {
  const [, amount, unit] = SHORT_DURATION.exec(text) ?? [];
  return Math.ceil(Number(amount) * (unit === "ms" ? 1 : unit === "s" ? 1000 : 60_000));
}
