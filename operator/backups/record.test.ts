import { expect, test } from "vitest";
import { LABELS } from "../../crds/index.ts";
import { deleteWithFiles } from "./objects.ts";
import { hasComeBack, RECORD } from "./record.ts";

const SCHEDULED = { [LABELS.trigger]: "schedule" };

function backup({ record, labels, status }) {
  const text = typeof record === "object" ? JSON.stringify({ backup: "b", ...record }) : record;
  return { metadata: { name: "b", uid: "now", labels, annotations: text && { [RECORD]: text } }, spec: {}, status };
}

test.for([
  ["a new one", {}, false],
  ["a new one of the schedule's", { record: {}, labels: SCHEDULED }, false],
  ["one that is being taken", { record: { uid: "now", path: "p" } }, false],
  ["a copy under another name", { record: { backup: "a", uid: "then" }, labels: SCHEDULED }, false],
  ["one that the last release has begun", { labels: SCHEDULED, status: { instance: "app" } }, false],
  ["one that has found its dump", { record: { uid: "then" }, status: { sha256: "0" } }, false],
  ["one that was saved before its dump began", { record: { uid: "then" } }, true],
  ["one whose status was cleared", { record: { uid: "now", sha256: "0" } }, true],
  ["one with a damaged record", { record: "{" }, true],
  ["a scheduled one of the last release", { labels: SCHEDULED }, true],
  ["any that Velero has restored", { labels: { "velero.io/restore-name": "r" } }, true],
])("whether %s has come back", ([, given, expected]) => expect(hasComeBack(backup(given))).toBe(expected));

test("one that has come back is not cleared away as a failed attempt, and never with its files", async () => {
  const calls = [];
  const applier = { patch: async () => calls.push("patch"), delete: async () => calls.push("delete") };
  const saying = (reason) =>
    backup({ record: { uid: "then" }, status: { conditions: [{ type: "Ready", status: "False", reason }] } });
  await deleteWithFiles({ applier }, saying("StorageFailed"));
  expect(calls).toEqual([]);
  await deleteWithFiles({ applier }, saying("BackupLost"));
  expect(calls).toEqual(["delete"]);
});
