import { expect, test } from "vitest";
import { archivesAmong } from "../../../lib/store/wal-archive.ts";
import { problemWith } from "./origin.ts";

const [BEGIN, END] = ["000000010000000000000002", "000000010000000000000003"];
const WITH_GAP = { segments: [BEGIN, END, "000000010000000000000005"] };

async function archiveWith({ status = "DONE", version = 170005, segments = [BEGIN, END] }) {
  const info = { status, version, begin_wal: BEGIN, end_wal: END, end_time: "2026-01-01 00:00:00+00:00" };
  const lines = Object.entries(info).map(([key, value]) => Buffer.from(`${key}=${value}\n`));
  const store = { read: async () => lines, writtenAt: async () => new Date("2026-01-03T00:00:00Z") };
  const files = ["a/base/1/backup.info", ...segments.map((name) => `a/wals/${name.slice(0, 16)}/${name}.snappy`)];
  return (await archivesAmong(store, files))[0];
}

test.for([undefined, "2026-01-02T00:00:00Z"])("a whole archive can be recovered to %s", async (time) => {
  expect(problemWith(await archiveWith({}), time, 17)).toBeUndefined();
});

test("an archive goes on across a failover, and up to a gap", async () => {
  const failedOver = await archiveWith({ segments: [BEGIN, END, "000000020000000000000004"] });
  expect(problemWith(failedOver, undefined, 17)).toBeUndefined();
  expect(problemWith(await archiveWith(WITH_GAP), "2026-01-02T00:00:00Z", 17)).toBeUndefined();
});

test.for([
  ["a gap after its base backup", WITH_GAP, undefined, "lacks some WAL"],
  ["a base backup that has not ended", { status: "STARTED" }, undefined, "no base backup that is complete"],
  ["a base backup without its last WAL", { segments: [BEGIN] }, undefined, "no base backup that is complete"],
  ["another major version", { version: 160009 }, undefined, "is from Postgres 16"],
  ["a time after its last WAL", {}, "2026-01-04T00:00:00Z", "to 2026-01-03T00:00:00Z at the latest"],
])("an archive with %s is refused", async ([, change, time, message]) => {
  expect(problemWith(await archiveWith(change), time, 17)).toContain(message);
});
