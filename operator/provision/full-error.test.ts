import { expect, test } from "vitest";
import { reportedRuns } from "./full-error.ts";

const place = "ConfigMap m, key 00002-m1abc.edgeql, line 3";
const runs = [
  { from: "a", to: "a", error: `${place}: invalid input syntax for type std::int64: "ada@example.com"` },
  { from: "a", to: "a", error: "ada@example.com" },
  { from: "initial", to: "a" },
];

test("of the errors that version 0.1 has stored, only the place is reported", () => {
  expect(reportedRuns({ runs }).map(({ error }) => error)).toEqual([`${place}: [hidden]`, "[hidden]", undefined]);
  expect(reportedRuns({ runs, runErrorsAreRedacted: true })).toEqual(runs);
});
