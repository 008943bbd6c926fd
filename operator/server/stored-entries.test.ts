import { expect, test } from "vitest";
import { inTodaysForm } from "./stored-entries.ts";

const converted = (key, value) => JSON.parse(inTodaysForm(key, JSON.stringify(value)));
const place = "ConfigMap m, key 00002-m1abc.edgeql, line 3";
const runs = [
  { from: "a", to: "a", error: `${place}: invalid input syntax for type std::int64: "ada@example.com"` },
  { from: "a", to: "a", error: "ada@example.com" },
  { from: "initial", to: "a" },
];

test("of the errors that version 0.1 has stored, only the place is reported", () => {
  const errors = converted("branch/main", { runs }).runs.map(({ error }) => error);
  expect(errors).toEqual([`${place}: [hidden]`, "[hidden]", undefined]);
  expect(converted("branch/main", { runs, runErrorsAreRedacted: true }).runs).toEqual(runs);
});

test("a Snapshot's copy from version 0.1 belongs to the object whose uid is in its key", () => {
  expect(converted("snapshot/first", { sealed: {} }).sealed.uid).toBe("first");
  expect(converted("snapshot/first", { sealed: { uid: "second" } }).sealed.uid).toBe("second");
});

test.for([
  ["branch/main", { usedTokens: [] }],
  ["branch/main", converted("branch/main", { runs })],
  ["snapshot/first", { owner: "shop/app" }],
  ["data-id", "a"],
])("%s in today's form stays the same text, so that reading it causes no write", ([key, value]) => {
  expect(inTodaysForm(key, JSON.stringify(value))).toBe(JSON.stringify(value));
});
