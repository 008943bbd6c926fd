import { expect, test } from "vitest";
import { describeArchive, startOfArchive, windowOf } from "./archive-status.ts";
import { isDue } from "./survey.ts";

const day = (number, hour = 0) => new Date(Date.UTC(2026, 0, number, hour)).toISOString().replace(".000", "");

function describe({ survey = {}, reason, status, spec } = {}) {
  const conditions = reason && [{ type: "LastBackupSucceeded", status: "False", reason, lastTransitionTime: day(2) }];
  return describeArchive({ spec: { ...spec }, status }, { status: { conditions } }, survey);
}

test.for([
  ["7d", day(8, 1), undefined],
  ["7d", day(8, 3), day(8)],
  ["1w", day(9), day(8)],
  ["1m", day(31), undefined],
])(
  "with a retention of %s, a base backup that was superseded on the 1st is overdue at %s since %s",
  ([retention, time, since]) => {
    const spec = { postgres: { managed: { archive: { retention } } } };
    expect(describe({ spec, survey: { secondBackup: day(1), time } }).fields.retentionOverdueSince).toBe(since);
  },
);

test("base backups count as failing from the first failure until one succeeds", () => {
  const status = { postgres: { baseBackupFailingSince: day(1) } };
  const since = (given) => describe(given).fields.baseBackupFailingSince;
  expect(since({ reason: "BackupStarted" })).toBeUndefined();
  expect(since({ reason: "LastBackupFailed" })).toBe(day(2));
  expect(since({ reason: "BackupStarted", status })).toBe(day(1));
  expect(since({ status })).toBeUndefined();
});

test("an Instance that encrypts its dumps is warned of its archive", () => {
  expect(describe({ spec: { backups: { encryption: {} } } }).warnings.join()).toContain(
    "does not cover the WAL archive",
  );
  expect(describe().warnings).toEqual([]);
});

test("the window leaves a base backup out from the moment at which it may be pruned", () => {
  const survey = { whole: { from: day(1) }, secondBackup: day(2) };
  const startAt = (time) => startOfArchive({ spec: {} }, survey, undefined, Date.parse(time));
  expect([startAt(day(8, 23)), startAt(day(9))]).toEqual([day(1), day(2)]);
});

test("after a failover the window keeps its end, and loses it when a gap is found", () => {
  const earlier = { from: day(1), until: day(3) };
  expect(windowOf(day(1), undefined, earlier)).toEqual(earlier);
  expect(windowOf(undefined, undefined, earlier)).toBeUndefined();
  expect(windowOf(day(4), undefined, earlier)).toBeUndefined();
  expect(windowOf(day(4), day(5), earlier)).toEqual({ from: day(4), until: day(5) });
});

test("an archive that has never been listed is, once Postgres has archived something", () => {
  const outside = { needs: {}, current: "000000010000000000000003" };
  expect(isDue(undefined, outside)).toBe(false);
  expect(isDue(undefined, { ...outside, archived: "000000010000000000000002" })).toBe(true);
});
