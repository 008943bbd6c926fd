import { expect, test } from "vitest";
import { countAccountedFor } from "./drift.ts";

/** A capital letter is a revision that Gel made of bare DDL. */
const revisions = (ids) => [...ids].map((id) => ({ id, generatedBy: /[A-Z]/.test(id) ? "DDLStatement" : null }));

test.for([
  ["the source has them all", "abc", "abc", ["a"], 3],
  ["Git has taken the last two back", "abc", "a", ["c"], 3],
  ["a migration was run by hand", "abx", "ab", ["b"], 2],
  ["one was run by hand after a revert", "abcx", "ab", ["c"], 3],
  ["one was run by hand on a branch without any", "x", "a", [], 0],
  ["the one by hand has been added to the files", "abX", "abX", ["b"], 3],
  ["it was in the files, and Git has taken it back", "abX", "ab", ["X"], 3],
  ["a run was cut off, and Git has taken it back", "abc", "a", ["a", "b", "c", "d"], 3],
  ["a copy has come with more than its source", "abc", "a", undefined, 3],
  ["a restored branch has come with bare DDL", "abXc", "a", null, 2],
])("%s", ([, applied, source, accountedFor, count]) => {
  expect(countAccountedFor(revisions(applied), revisions(source), accountedFor)).toBe(count);
});
