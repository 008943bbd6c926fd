import { expect, test } from "vitest";
import { nextRun } from "./cron.ts";

const CREATED = new Date("2025-12-31T23:10:00Z");
const next = (schedule, timeZone, after) => nextRun({ schedule, timeZone }, new Date(after), CREATED).toISOString();

/** The first three runs from Thursday, 1 January 2026, 00:00. */
function runsOf(schedule) {
  const runs = ["2026-01-01T00:00Z"];
  while (runs.length < 4) runs.push(next(schedule, "UTC", runs.at(-1)));
  return runs.slice(1).map((time) => time.slice(5, 16).replace("T", " "));
}

test.for([
  ["0 2/6 * * *", "01-01 02:00", "01-01 08:00", "01-01 14:00"],
  ["50/5,7 0 * * *", "01-01 00:07", "01-01 00:50", "01-01 00:55"],
  ["*/90 * * * *", "01-01 01:00", "01-01 02:00", "01-01 03:00"],
  ["?/20 ? ? ? ?", "01-01 00:20", "01-01 00:40", "01-01 01:00"],
  ["0 3,,04, * * *", "01-01 03:00", "01-01 04:00", "01-02 03:00"],
  ["0 0 1 Feb/3 *", "02-01 00:00", "05-01 00:00", "08-01 00:00"],
  ["0 0 * * mon/2", "01-02 00:00", "01-05 00:00", "01-07 00:00"],
  ["0 0 3 * MON", "01-03 00:00", "01-05 00:00", "01-12 00:00"],
  ["0 0 */10 * MON", "01-05 00:00", "01-11 00:00", "01-12 00:00"],
  ["0 0 */1 * MON", "01-05 00:00", "01-12 00:00", "01-19 00:00"],
  ["0 0 30 2 MON", "02-02 00:00", "02-09 00:00", "02-16 00:00"],
  ["@midnight", "01-02 00:00", "01-03 00:00", "01-04 00:00"],
  ["@weekly", "01-04 00:00", "01-11 00:00", "01-18 00:00"],
  ["@every 1h30m", "01-01 00:40", "01-01 02:10", "01-01 03:40"],
  ["@every .5h", "01-01 00:10", "01-01 00:40", "01-01 01:10"],
])("%s fires as a CronJob does", ([schedule, ...runs]) => expect(runsOf(schedule)).toEqual(runs));

test.for([
  ["0 0 * * 6-7", "01-03 00:00", "01-04 00:00", "01-10 00:00"],
  ["0 0 L * *", "01-31 00:00", "02-28 00:00", "03-31 00:00"],
  ["0 0 * * MON#2", "01-12 00:00", "02-09 00:00", "03-09 00:00"],
])("%s, which a CronJob refuses, fires too", ([schedule, ...runs]) => expect(runsOf(schedule)).toEqual(runs));

test("a schedule is read in its time zone, or in UTC", () => {
  expect(next(" 0  3 * * * ", "Europe/Berlin", "2026-07-01T12:00Z")).toBe("2026-07-02T01:00:00.000Z");
  expect(next("@daily", undefined, "2026-07-01T12:00Z")).toBe("2026-07-02T00:00:00.000Z");
});

test("a time that the clocks skip or repeat is served once that day", () => {
  expect(next("30 2 * * *", "Europe/Berlin", "2026-03-28T12:00Z")).toMatch(/^2026-03-29/);
  const repeated = next("30 2 * * *", "Europe/Berlin", "2026-10-24T12:00Z");
  expect(repeated).toMatch(/^2026-10-25/);
  expect(next("30 2 * * *", "Europe/Berlin", Date.parse(repeated) + 50)).toMatch(/^2026-10-26/);
});

test.for([
  ["0 0 3 * * *", "UTC", "five fields"],
  ["03:00", "UTC", "five fields"],
  ["61 * * * *", "UTC", "cannot be read"],
  ["@sometimes", "UTC", "cannot be read"],
  ["*/0 * * * *", "UTC", "cannot be read"],
  ["0 5-3 * * *", "UTC", "cannot be read"],
  ["@every 1d", "UTC", "in h, m or s"],
  ["CRON_TZ=UTC 0 3 * * *", "UTC", "spec.backups.timeZone"],
  ["0 3 30 2 *", "UTC", "never fires"],
  ["0 3 * * *", "Berlin", "Europe/Berlin"],
])("%s in %s is refused", ([schedule, timeZone, message]) =>
  expect(() => next(schedule, timeZone, "2026-01-01")).toThrow(message),
);
