import { afterEach, expect, test, vi } from "vitest";
import { parseMoment } from "./moment.ts";

const NOW = Date.parse("2026-12-24T12:00:00Z");
afterEach(() => vi.unstubAllEnvs());

test.for([
  ["10 minutes ago", "2026-12-24T11:50:00.000Z"],
  [" An hour ago ", "2026-12-24T11:00:00.000Z"],
  ["30s ago", "2026-12-24T11:59:30.000Z"],
  ["2 min ago", "2026-12-24T11:58:00.000Z"],
  ["2026-12-24T09:14:00Z", "2026-12-24T09:14:00.000Z"],
  ["2026-12-24 09:14 UTC", "2026-12-24T09:14:00.000Z"],
  ["2026-12-24 09:14:05.25+0530", "2026-12-24T03:44:05.250Z"],
])("%j is %s", ([text, time]) => {
  expect(parseMoment(text, NOW).toISOString()).toBe(time);
});

test.for(["", "yesterday", "2026-12-24", "2026-02-30 09:14", "2026-12-24 25:00", "3 months ago", "10 minutes"])(
  "%j is refused",
  (text) => {
    expect(() => parseMoment(text, NOW)).toThrow("is no time");
  },
);

test("a time in the future is refused, with how it was understood", () => {
  expect(() => parseMoment("2026-12-24 09:14-05:00", NOW)).toThrow("2026-12-24T14:14:00.000Z, which is in the future");
});
