import { Cron } from "croner";
import type { BackupPolicy } from "../../crds/index.ts";
import { Stalled } from "./not-ready.ts";

interface Field {
  min: number;
  max: number;
  names?: string[];
}

const FIELDS: Field[] = [
  { min: 0, max: 59 },
  { min: 0, max: 23 },
  { min: 1, max: 31 },
  { min: 1, max: 12, names: "jan feb mar apr may jun jul aug sep oct nov dec".split(" ") },
  { min: 0, max: 6, names: "sun mon tue wed thu fri sat".split(" ") },
];

const SECONDS: Record<string, number> = { ns: 1e-9, us: 1e-6, µs: 1e-6, μs: 1e-6, ms: 1e-3, s: 1, m: 60, h: 3600 };
const DURATION_PART = /(\d+\.?\d*|\.\d+)([nuµμm]?s|m|h)/g;

/** The first time after `after` at which a schedule fires, as a CronJob reads it. `@every` counts from `origin`. */
export function nextRun(
  policy: Omit<BackupPolicy, "destination">,
  after: Date,
  origin = new Date(0),
  field = "spec.backups",
): Date {
  const { schedule = "", timeZone = "UTC" } = policy;
  try {
    new Intl.DateTimeFormat("en", { timeZone });
  } catch {
    const way = "Give a name such as Europe/Berlin.";
    throw new Stalled("InvalidSchedule", `${field}.timeZone: ${JSON.stringify(timeZone)} is not known. ${way}`);
  }
  const fiveFields = 'Give minute, hour, day of the month, month and day of the week, such as "0 3 * * *".';
  const invalid = (problem: string, way = fiveFields): Stalled =>
    new Stalled("InvalidSchedule", `${field}.schedule: ${JSON.stringify(schedule)} ${problem}. ${way}`);

  const words = schedule.trim().split(/\s+/);
  const [first = "", ...rest] = words;
  if (/^(CRON_)?TZ=/.test(first)) throw invalid("names a time zone", `Put that in ${field}.timeZone.`);
  if (first === "@every") {
    const everyMs = intervalOf(rest.join(" "));
    if (everyMs === undefined) throw invalid("has no duration", 'Give one in h, m or s, such as "@every 1h30m".');
    return new Date(+origin + everyMs * (Math.floor((+after - +origin) / everyMs) + 1));
  }
  // The library would also take a date, or seconds.
  if (!/^(@\w+|[^ :]+( [^ :]+){4})$/.test(words.join(" "))) throw invalid("does not have five fields");
  const pattern = FIELDS.slice(0, words.length).map((field, index) => spellOut(words[index] ?? "", field));
  let next: Date | null;
  try {
    next = new Cron(pattern.join(" "), { timezone: timeZone }).nextRun(after);
  } catch (error) {
    throw invalid(`cannot be read: ${(error as Error).message.replace(/^CronPattern: |\.$/g, "")}`);
  }
  if (!next) throw invalid("never fires");
  return next;
}

/** Go's notation, in whole seconds and at least one. */
function intervalOf(duration: string): number | undefined {
  if (!new RegExp(`^[-+]?(0|(${DURATION_PART.source})+)$`).test(duration)) return undefined;
  const parts = [...duration.matchAll(DURATION_PART)].map(
    ([, count, unit = ""]) => Number(count) * (SECONDS[unit] ?? 0),
  );
  const seconds = duration.startsWith("-") ? 0 : parts.reduce((sum, part) => sum + part, 0);
  // Go's durations end at 292 years.
  return seconds > 2 ** 63 / 1e9 ? undefined : 1000 * Math.max(1, Math.floor(seconds + 1e-9));
}

/**
 * A field as the list of values that a CronJob takes it for, since the library reads fewer kinds of steps.
 * What a CronJob does not know, such as `L` or `MON#2`, is left for the library to read or refuse.
 */
function spellOut(text: string, field: Field): string {
  const ranges = text.split(",").filter(Boolean);
  const values = ranges.map((range) => valuesOf(range, field));
  if (ranges.length === 0 || values.includes(undefined)) return text;
  // Only a day field without a star is an alternative to the other one.
  if (ranges.some((range) => /^[*?](\/0*1)?$/.test(range))) return "*";
  return [...new Set(values.flat())].join();
}

function valuesOf(range: string, { min, max, names = [] }: Field): number[] | undefined {
  const [whole, low = "", high, step] = /^(?:[*?]|(\w+)(?:-(\w+))?)(?:\/(\d+))?$/.exec(range) ?? [];
  if (whole === undefined) return undefined;
  const valueOf = (word: string): number => {
    const index = names.indexOf(word.toLowerCase());
    return index >= 0 ? min + index : /^\d+$/.test(word) ? Number(word) : NaN;
  };
  const start = low === "" ? min : valueOf(low);
  const end = high !== undefined ? valueOf(high) : low === "" || step !== undefined ? max : start;
  const stride = Number(step ?? 1);
  if (!(min <= start && start <= end && end <= max && stride > 0)) return undefined;
  return Array.from({ length: Math.floor((end - start) / stride) + 1 }, (_, index) => start + index * stride);
}
