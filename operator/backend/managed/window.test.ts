import { expect, test } from "vitest";
import { endOfWindow, startOfWindow } from "./window.ts";

const at = (second) => `2026-01-01T00:00:${second}Z`;
const segment = (number) => String(number).padStart(24, "0");

function postgres() {
  const cluster = { uid: "uid", unarchived: new Map() };
  const sent = [];
  const end = (second, current, archived) => {
    const row = { committed: new Date(Date.parse(at(second)) + 500), segment: segment(current), archived };
    const query = (text) => Promise.resolve({ rows: [row], sent: sent.push(text) });
    return endOfWindow({ query }, row, cluster, at(10));
  };
  return { end, sent };
}

test("the window ends at the last commit whose segment is archived, though the WAL has moved on", async () => {
  const { end } = postgres();
  expect(await end(20, 5, segment(4))).toBeUndefined();
  expect(await end(30, 6, segment(4))).toBeUndefined();
  expect(await end(30, 7, segment(5))).toBe(at(20));
  expect(await end(30, 7, segment(6))).toBe(at(30));
});

test("a base backup's label is no segment", async () => {
  expect(await postgres().end(20, 5, `${segment(5)}.00000028.backup`)).toBeUndefined();
});

test("an idle database gets a commit after its base backup", async () => {
  const { end, sent } = postgres();
  expect(await end("05", 5, segment(5))).toBeUndefined();
  expect(sent.join()).toMatch(/pg_current_xact_id.*pg_switch_wal/);
});

test.for([
  [undefined, "2026-01-02T00:00:00Z"],
  [{ phase: "Checking" }, "2026-01-02T00:00:00Z"],
  [{ phase: "Switched", id: "20260101-101112" }, "2026-01-02T00:00:00Z"],
  [{ phase: "Switched", id: "20260103-101112" }, "2026-01-03T10:11:13Z"],
])("with the upgrade %j, the window begins at %s", ([upgrade, start]) => {
  expect(startOfWindow("2026-01-02T00:00:00Z", upgrade)).toBe(start);
});
