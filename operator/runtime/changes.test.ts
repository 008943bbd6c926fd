import { expect, test, vi } from "vitest";
import { Changes } from "./changes.ts";

test.for([
  ["its own write, heard while it runs", ["7"], [], false],
  ["its own write, heard afterwards", [], ["7"], false],
  ["a write that its own has replaced", ["6", "7"], [], false],
  ["a later write", ["7", "8"], [], true],
  ["a later write, heard afterwards", ["7"], ["8"], true],
  ["a deletion", ["7", undefined], [], true],
])("a reconcile and %s", ([, during, after, isNews]) => {
  const again = vi.fn();
  const changes = new Changes(again);
  for (const version of during) changes.hear("secret", version);
  changes.reconcileEnded(new Map([["secret", "7"]]));
  for (const version of after) changes.hear("secret", version);
  expect(again.mock.calls.length > 0).toBe(isNews);
});
