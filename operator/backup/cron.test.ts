import { expect, test } from "vitest";
import { nextRun } from "./cron.ts";

const next = (schedule, timeZone, after) => nextRun({ schedule, timeZone }, new Date(after)).toISOString();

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
  ["0 3 30 2 *", "UTC", "never fires"],
  ["0 3 * * *", "Berlin", "Europe/Berlin"],
])("%s in %s is refused", ([schedule, timeZone, message]) =>
  expect(() => next(schedule, timeZone, "2026-01-01")).toThrow(message),
);
