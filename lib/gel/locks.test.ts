import { expect, test } from "vitest";
import { blockersOf, longestWaitOfDdl } from "./locks.ts";

const now = new Date(10_000);
const held = (pid, mode, more) => ({
  pid,
  mode: `${mode}Lock`,
  database: 1,
  relation: 7,
  granted: true,
  waitingSince: null,
  now,
  ...more,
});
const waiting = (pid, mode, ms, more) => held(pid, mode, { granted: false, waitingSince: new Date(now - ms), ...more });
const pids = (locks) => locks.map(({ pid }) => pid);

test("a migration waits for readers, and a later reader waits for the migration alone", () => {
  const locks = [held(1, "AccessShare"), waiting(2, "AccessExclusive", 400), waiting(3, "AccessShare", 100)];
  expect(pids(blockersOf(locks[1], locks))).toEqual([1]);
  expect(pids(blockersOf(locks[2], locks))).toEqual([2]);
});

test("an index waits for writers, and neither for readers nor for another index", () => {
  const locks = [held(1, "AccessShare"), held(2, "RowExclusive"), held(3, "Share")];
  expect(pids(blockersOf(waiting(4, "Share", 1), locks))).toEqual([2]);
});

test("a copy of a branch has the same table ids, and blocks nothing in its source", () => {
  expect(blockersOf(waiting(2, "AccessExclusive", 1), [held(1, "AccessShare", { database: 2 })])).toEqual([]);
});

test("a wait for a row counts only for DDL, which holds up others meanwhile", () => {
  const row = { database: null, relation: null };
  const locks = [held(1, "AccessExclusive"), waiting(1, "Share", 300, row), waiting(2, "Share", 900, row)];
  expect(longestWaitOfDdl(locks, 1)).toBe(locks[1]);
  expect(longestWaitOfDdl(locks, 2)).toBeUndefined();
});

test("the queries behind a migration that is at work are not its wait", () => {
  expect(longestWaitOfDdl([held(1, "AccessExclusive"), waiting(2, "AccessShare", 9000)], 1)).toBeUndefined();
});
