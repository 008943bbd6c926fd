// Date.parse would guess: it takes 30 February for a day in March, 03/04 for March, and CST for Chicago's.
import { UnclearTime } from "./unclear.ts";
import { instantIn } from "./zone.ts";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"];

const WEEKDAY = `(?:(?<weekday>${WEEKDAYS.join("|")}),? )?`;
const MONTH = `(?<month>${MONTHS.join("|")})`;
const DAY = String.raw`(?<day>\d\d?)`;
const YEAR = String.raw`(?<year>\d{4})`;
const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?(?: ?(?<half>[ap]m))?`;
/** Go prints a name after the offset, and then perhaps its monotonic clock. */
const ZONE = String.raw`(?: ?(?<zone>[+-][\d:]+|[a-z]{1,5})(?:(?<=\d) (?:[a-z]{3,5}|[+-]\d+)(?: m=[+-][\d.]+)?)?)?`;

const FORMATS = [
  // ISO 8601, RFC 3339, and Postgres's default.
  String.raw`${YEAR}-(?<month>\d\d)-${DAY}[ t]${CLOCK}${ZONE}`,
  // date -Ihours.
  String.raw`${YEAR}-(?<month>\d\d)-${DAY}t(?<hour>\d\d)${ZONE}`,
  // Postgres's German style.
  String.raw`${DAY}\.(?<month>\d\d)\.${YEAR} ${CLOCK}${ZONE}`,
  // kubectl describe and date -R. Then date in its locales, git log, and Postgres's own style.
  `${WEEKDAY}${DAY} ${MONTH} ${YEAR} ${CLOCK}${ZONE}`,
  ...[`${MONTH} ${DAY}`, `${DAY} ${MONTH}`].flatMap((date) => [
    `${WEEKDAY}${date} ${CLOCK}${ZONE} ${YEAR}`,
    `${WEEKDAY}${date} ${CLOCK} ${YEAR}${ZONE}`,
  ]),
].map((format) => new RegExp(`^${format}$`));

/** Milliseconds since 1970 for a time as Postgres, Kubernetes, Git or `date` prints it. NaN for anything else. */
export function instantOf(timestamp: string): number {
  const text = timestamp.toLowerCase();
  if (/^@?\d{10}(\.\d+)?$/.test(text)) return Number(text.replace("@", "")) * 1000;
  if (/^\d\d?\/\d\d?\/\d/.test(text)) {
    throw new UnclearTime('either the day or the month may come first. Give the year first, as in "2026-12-24 09:14".');
  }
  const fields = FORMATS.map((format) => format.exec(text)?.groups).find(Boolean);
  if (!fields) return NaN;
  const wall = wallClock(fields);
  return Number.isNaN(wall) ? NaN : instantIn(fields.zone, wall);
}

/** The date and the time of day, as if they were in UTC. */
function wallClock(fields: Record<string, string | undefined>): number {
  const { weekday, year, month = "", day, hour, minute = "0", second = "0", fraction = "", half } = fields;
  if (half && (Number(hour) < 1 || Number(hour) > 12)) return NaN;
  const monthIndex = MONTHS.includes(month) ? MONTHS.indexOf(month) : Number(month) - 1;
  const hours = half ? (Number(hour) % 12) + (half === "pm" ? 12 : 0) : Number(hour);
  const given = [Number(year), monthIndex, Number(day), hours, Number(minute), Number(second)] as const;
  const date = new Date(Date.UTC(...given));
  const read = [
    date.getUTCFullYear(),
    date.getUTCMonth(),
    date.getUTCDate(),
    date.getUTCHours(),
    date.getUTCMinutes(),
    date.getUTCSeconds(),
  ];
  if (read.join() !== given.join()) return NaN;
  if (weekday && weekday !== WEEKDAYS[date.getUTCDay()])
    throw new UnclearTime("that date is on another day of the week.");
  return date.getTime() + Number(fraction.padEnd(3, "0").slice(0, 3));
}
