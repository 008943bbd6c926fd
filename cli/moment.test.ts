import { afterEach, expect, test, vi } from "vitest";
import { parseMoment } from "./moment.ts";

const NOW = Date.parse("2026-12-24T12:00:00Z");
afterEach(() => vi.unstubAllEnvs());

test.for([
  ["10 minutes ago", "2026-12-24T11:50:00.000Z"],
  [" An hour ago ", "2026-12-24T11:00:00.000Z"],
  ["30s ago", "2026-12-24T11:59:30.000Z"],
  ["2 min ago", "2026-12-24T11:58:00.000Z"],
  ["500 ms ago", "2026-12-24T11:59:59.500Z"],
  ["2000us ago", "2026-12-24T11:59:59.998Z"],
  ["5m30s ago", "2026-12-24T11:54:30.000Z"],
  ["1.5 hrs ago", "2026-12-24T10:30:00.000Z"],
  ["1 week, 2 days and 3 hours ago", "2026-12-15T09:00:00.000Z"],
  ["1 day 02:00:00.5 ago", "2026-12-23T09:59:59.500Z"],
  ["2026-12-24T09:14:00Z", "2026-12-24T09:14:00.000Z"],
  ["2026-12-24 09:14 UTC", "2026-12-24T09:14:00.000Z"],
  ["2026-12-24 09:14:05.25+0530", "2026-12-24T03:44:05.250Z"],
])("%j is %s", ([text, time]) => {
  expect(parseMoment(text, NOW).toISOString()).toBe(time);
});

test.for([
  ...["2025-12-24 09:14:00.000456+00", "2025-12-24 14:44:00+05:30", "2025-12-24 10:14:00.000 CET"],
  ...["Wed Dec 24 01:14:00 2025 PST", "24.12.2025 10:14:00.00 CET"],
  ...["2025-12-24T09:14:00.000000001Z", "Wed, 24 Dec 2025 10:14:00 +0100", "2025-12-24 10:14:00 +0100 CET m=+0.5"],
  ...["Wed Dec 24 09:14:00 UTC 2025", "Wed Dec 24 06:14:00 PM JST 2025", "Wed 24 Dec 2025 12:14:00 AM AKST"],
  ...["Wed 24 Dec 12:14:00 +03 2025", "2025-12-24T09:14:00,000000000+00:00", "@1766567640", "1766567640"],
  "Wed Dec 24 04:14:00 2025 -0500",
])("%j is read as Postgres, Kubernetes, Git or date means it", (text) => {
  vi.stubEnv("TZ", "Australia/Perth");
  expect(parseMoment(text, NOW).toISOString()).toBe("2025-12-24T09:14:00.000Z");
});

test.for([
  ["Europe/Berlin", "2026-07-01 11:14", "2026-07-01T09:14:00.000Z"],
  ["Asia/Shanghai", "Wed Jul  1 17:14:00 CST 2026", "2026-07-01T09:14:00.000Z"],
  ["America/Chicago", "Thu Jan  1 03:14:00 CST 2026", "2026-01-01T09:14:00.000Z"],
  ["Asia/Manila", "2026-07-01 17:14 PST", "2026-07-01T09:14:00.000Z"],
])("in %s, %j is %s", ([zone, text, time]) => {
  vi.stubEnv("TZ", zone);
  expect(parseMoment(text, NOW).toISOString()).toBe(time);
});

test.for([
  ["3 months ago", "differ in length"],
  ["3M ago", "differ in length"],
  ["03/04/2026 09:14:00 UTC", "the day or the month"],
  ["2026-07-01 09:14 CST", "several zones"],
  ["2026-07-01 09:14 XYZ", "no zone"],
  ["Thu Jul  1 09:14:00 UTC 2026", "another day of the week"],
  ["2026-03-29 02:30", "skipped that time"],
  ["2026-10-25 02:30", "showed that time twice"],
])("%j is unclear", ([text, cause]) => {
  vi.stubEnv("TZ", "Europe/Berlin");
  expect(() => parseMoment(text, NOW)).toThrow(cause);
});

test.for([
  ...["", "yesterday", "2026-12-24", "2026-02-30 09:14", "2026-12-24 25:00", "2026-12-24 09:14 UTC+1", "20261224"],
  ...[
    "2026-12-24 13:14 PM",
    "2026-12-24 09:14+99",
    "10 minutes",
    "10 mi ago",
    "as ago",
    "1,5h ago",
    "10:30 ago",
    "9999999 days ago",
  ],
])("%j is refused", (text) => {
  expect(() => parseMoment(text, NOW)).toThrow("is no time");
});

test("a time in the future is refused, with how it was understood", () => {
  expect(() => parseMoment("2026-12-24 09:14-05:00", NOW)).toThrow("2026-12-24T14:14:00.000Z, which is in the future");
});
