const UNITS_MS: [RegExp, number][] = [
  [/^(us|micro)/, 0.001],
  [/^(ms|milli)/, 1],
  [/^s/, 1000],
  [/^m/, 60_000],
  [/^h/, 3_600_000],
];

/** For any of Gel's spellings, such as `1m 30s`, `10 minutes` or `PT0.5S`. */
export function millisecondsIn(duration: string): number {
  return [...duration.toLowerCase().matchAll(/([\d.]+) ?([a-z]+)/g)].reduce(
    (sum, [, amount, unit = ""]) => sum + Number(amount) * (UNITS_MS.find(([name]) => name.test(unit))?.[1] ?? NaN),
    0,
  );
}
