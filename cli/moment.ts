import { usageFailure } from "./failure.ts";
import { tell } from "./terminal/messages.ts";

const UNITS_MS = { second: 1000, minute: 60_000, hour: 3_600_000, day: 86_400_000, week: 604_800_000 };
const AGO = /^(\d+|an?) *([a-z]+?)s? +ago$/;
const DATE_TIME = /^(\d{4}-\d\d-\d\d)[ t](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) *(z|utc|[+-]\d\d:?\d\d)?$/;

/** A time in the past as people say it. Without a zone it is local time. */
export function parseMoment(text: string, now = Date.now()): Date {
  const words = text.trim().toLowerCase();
  const time = timeAgo(words, now) ?? dateTime(words);
  if (time === undefined || Number.isNaN(time)) {
    throw usageFailure(
      `--at ${JSON.stringify(text)} is no time. Give one like "2026-12-24 09:14" or "10 minutes ago".`,
    );
  }
  if (time > now)
    throw usageFailure(`--at ${JSON.stringify(text)} is ${new Date(time).toISOString()}, which is in the future.`);
  return new Date(time);
}

/** The value for `from.time`. It says what it has understood. */
export function momentOption(at: string | undefined): string | undefined {
  if (at === undefined) return undefined;
  const time = parseMoment(at);
  tell(`That is ${time.toISOString()}, or ${time.toLocaleString("sv", { timeZoneName: "short" })} here.`);
  return time.toISOString();
}

function timeAgo(words: string, now: number): number | undefined {
  const [, count = "", unit] = AGO.exec(words) ?? [];
  const ms = Object.entries(UNITS_MS).find(([name]) => unit !== undefined && name.startsWith(unit))?.[1];
  return ms && now - ms * (count.startsWith("a") ? 1 : Number(count));
}

function dateTime(words: string): number | undefined {
  const [, day, clock = "", zone = ""] = DATE_TIME.exec(words) ?? [];
  // Date would take 30 February for a day in March.
  if (day === undefined || new Date(day).getUTCDate() !== Number(day.slice(8))) return undefined;
  return Date.parse(`${day}T${clock}${/^[zu]/.test(zone) ? "Z" : zone.replace(/(\d\d):?(\d\d)/, "$1:$2")}`);
}
