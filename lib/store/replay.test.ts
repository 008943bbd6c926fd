import { expect, test } from "vitest";
import { planReplay } from "./replay.ts";
import { archivesAmong } from "./wal-archive.ts";

const segment = (timeline, position) =>
  [timeline, position >> 8, position & 255].map((part) => part.toString(16).toUpperCase().padStart(8, "0")).join("");
const run = (timeline, first, last) => Array.from({ length: last - first + 1 }, (_, n) => segment(timeline, first + n));
/** Segment n reaches the bucket n minutes after midnight. */
const at = (minute, second = 0) => new Date(Date.UTC(2026, 0, 1, 0, minute, second)).toISOString().replace(".000", "");

/** A base backup that ends a quarter of a second into that minute, in that segment. */
function backup(timeline, position, status = "DONE") {
  const end_time = at(position).replace("T", " ").replace("Z", ".250000+00:00");
  const wal = { begin_wal: segment(timeline, position - 1), end_wal: segment(timeline, position) };
  return { id: `backup-${position}`, status, version: 170005, end_time, ...wal };
}

async function plan(backups, segments, target = {}) {
  const store = {
    read: async (file) => {
      const info = backups.find(({ id }) => file.includes(`/${id}/`));
      return Object.entries(info).map(([key, value]) => Buffer.from(`${key}=${value}\n`));
    },
    writtenAt: async (file) => new Date(at(parseInt(/([\dA-F]{8})0{6}(..)\.snappy$/.exec(file).slice(1).join(""), 16))),
  };
  const files = [
    ...backups.map(({ id }) => `a/base/${id}/backup.info`),
    ...segments.map((name) => `a/wals/${name.slice(0, 16)}/${name}.snappy`),
  ];
  return planReplay((await archivesAmong(store, files))[0], target);
}

test("all of an archive is replayed from its newest base backup", async () => {
  expect(await plan([backup(1, 3), backup(1, 250)], run(1, 2, 260))).toEqual({
    kind: "replay",
    backupId: "backup-250",
    postgresMajor: 17,
    lastSegment: segment(1, 260),
    lastWal: at(260).replace("Z", ".000Z"),
  });
});

test("a base backup counts from the first whole second after its end", async () => {
  const archive = [[backup(1, 3), backup(1, 6)], run(1, 2, 9)];
  expect((await plan(...archive, { time: at(6, 0) })).backupId).toBe("backup-3");
  expect((await plan(...archive, { time: at(6, 1) })).backupId).toBe("backup-6");
  expect((await plan(...archive, { time: at(3, 0) })).problem).toContain(`begins at ${at(3, 1)}`);
});

test.for(["FAILED", "STARTED"])("a base backup that says %s is passed over", async (status) => {
  expect((await plan([backup(1, 3), backup(1, 6, status)], run(1, 2, 9))).backupId).toBe("backup-3");
  expect((await plan([backup(1, 3, status)], run(1, 2, 9))).problem).toContain("no base backup that is complete");
});

test("a base backup whose last WAL is not archived yet is passed over", async () => {
  expect((await plan([backup(1, 3), backup(1, 6)], run(1, 2, 5))).backupId).toBe("backup-3");
});

test("a replay follows a failover, and leaves out what the old primary went on to write", async () => {
  const wal = [...run(1, 2, 9), `${segment(1, 5)}.partial`, ...run(2, 5, 7)];
  expect(await plan([backup(1, 3), backup(1, 8)], wal)).toMatchObject({
    backupId: "backup-3",
    lastSegment: segment(2, 7),
  });
});

test("a gap ends the replay, also where the old timeline has a segment of that number", async () => {
  for (const wal of [
    [...run(1, 2, 4), ...run(2, 7, 9)],
    [...run(1, 2, 9), ...run(2, 4, 4), ...run(2, 6, 9)],
  ]) {
    expect((await plan([backup(1, 3)], wal)).problem).toContain("lacks some WAL");
    expect((await plan([backup(1, 3)], wal, { time: at(8), isArchived: true })).problem).toContain("lacks some WAL");
    expect((await plan([backup(1, 3)], wal, { time: at(3, 30) })).kind).toBe("replay");
  }
});

test("a base backup after a gap opens a second range, and the first stays usable", async () => {
  const archive = [
    [backup(1, 3), backup(2, 9)],
    [...run(1, 2, 4), ...run(2, 7, 12)],
  ];
  expect(await plan(...archive)).toMatchObject({ backupId: "backup-9", lastSegment: segment(2, 12) });
  expect(await plan(...archive, { time: at(3, 30) })).toMatchObject({
    backupId: "backup-3",
    lastSegment: segment(1, 4),
  });
  expect((await plan(...archive, { time: at(8) })).problem).toContain(
    `until ${at(9, 1)}. Give a time outside that gap`,
  );
});

test("a time after the last WAL is refused, unless the server has seen a later commit archived", async () => {
  const archive = [[backup(1, 3)], run(1, 2, 5)];
  expect((await plan(...archive, { time: at(6) })).problem).toContain("at the latest, and not to");
  expect((await plan(...archive, { time: at(6), isArchived: true })).kind).toBe("replay");
});
