import { expect, test } from "vitest";
import { ApiError } from "../../lib/kube/errors.ts";
import { Pass } from "./scope.ts";

test("a deferred step's error of any kind is kept for the status, but for a conflict", async () => {
  const pass = new Pass({ kind: "Instance" }, { metadata: {} }, { log: { child: () => ({}) } }, () => undefined);
  const conflict = new ApiError(409, "modified");
  for (const error of [new ApiError(422, "not a label"), conflict, new Error("connection lost")]) {
    expect(await pass.defer(() => Promise.reject(error))).toBeUndefined();
  }
  expect(pass.holds.map(({ state, reason, message }) => [state, reason, message])).toEqual([
    ["stalled", "InvalidSpec", "not a label"],
    ["reconciling", "Retrying", "connection lost"],
  ]);
  expect(pass.conflict).toBe(conflict);
});
