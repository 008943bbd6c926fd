import { expect, test } from "vitest";
import { countAccountedFor } from "./drift.ts";

/** A capital letter is a revision that Gel made of bare DDL. */
const revisions = (ids) => [...ids].map((id) => ({ id, generatedBy: /[A-Z]/.test(id) ? "DDLStatement" : null }));

test.for([
  ["the source has them all", "abc", "abc", { accountedFor: ["a"] }, 3],
  ["Git has taken the last two back", "abc", "a", { accountedFor: ["c"] }, 3],
  ["a migration was run by hand", "abx", "ab", { accountedFor: ["b"] }, 2],
  ["one was run by hand after a revert", "abcx", "ab", { accountedFor: ["c"] }, 3],
  ["one was run by hand on a branch without any", "x", "a", { accountedFor: [] }, 0],
  ["the one by hand has been added to the files", "abX", "abX", { accountedFor: ["b"] }, 3],
  ["it was in the files, and Git has taken it back", "abX", "ab", { accountedFor: ["X"] }, 3],
  ["a run was cut off, and Git has taken it back", "abc", "a", { accountedFor: ["a", "b", "c", "d"] }, 3],
  ["a copy has come with more than its files, and a hotfix among them", "abXc", "a", { hasSchema: false }, 4],
  ["an adopted branch has bare DDL", "abXc", "a", {}, 2],
  ["a restore has brought back what had drifted", "abx", "ab", { hasSchema: false, drifted: "x" }, 2],
])("%s", ([, applied, source, record, count]) => {
  expect(countAccountedFor(revisions(applied), revisions(source), record)).toBe(count);
});
