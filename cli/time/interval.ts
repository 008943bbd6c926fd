import { UnclearTime } from "./unclear.ts";

const UNITS_MS: [RegExp, number][] = [
  [/^(ns|nsecs?|nanoseconds?)$/, 1e-6],
  [/^([uµμ]s|usecs?|microseconds?)$/, 0.001],
  [/^(ms|msecs?|millis|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|wks?|weeks?)$/, 604_800_000],
];
/** A capital M is a month to some programs, and a minute to others. */
const OF_THE_CALENDAR = /^(M|[Mm]o(n(th)?)?s?|[Yy](r|ear)?s?)$/;

const AMOUNT = /(?:(\d+(?:\.\d+)?) ?|an? )(\p{L}+),?(?: and)? ?/giuy;
/** How Postgres ends an interval, as in `1 day 02:00:00`. */
const CLOCK = /(?<=^| )(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$/;

/** Milliseconds in such as `10 minutes`, `an hour` or `1h30m`. NaN for anything else. */
export function lengthOf(interval: string): number {
  const text = interval.replace(CLOCK, "$1h$2m$3s");
  const amounts = [...text.matchAll(AMOUNT)];
  if (text === "" || amounts.map(([whole]) => whole).join("") !== text) return NaN;
  return amounts.reduce((sum, [, count = "1", unit = ""]) => sum + Number(count) * millisecondsPer(unit), 0);
}

function millisecondsPer(unit: string): number {
  if (OF_THE_CALENDAR.test(unit))
    throw new UnclearTime("months and years differ in length. Give days, or m for minutes.");
  return UNITS_MS.find(([spelling]) => spelling.test(unit.toLowerCase()))?.[1] ?? NaN;
}
