import { expect, test } from "vitest";
import { ApiError } from "../../lib/kube/errors.ts";
import { StatusBuilder } from "./status.ts";

test("an attempted step's error of any kind is kept for the status, but for a conflict", async () => {
  const status = new StatusBuilder();
  const conflict = new ApiError(409, "modified");
  for (const error of [new ApiError(422, "not a label"), conflict, new Error("connection lost")]) {
    expect(await status.attempt(() => Promise.reject(error))).toBeUndefined();
  }
  expect(status.blockers.map(({ state, reason, message }) => [state, reason, message])).toEqual([
    ["stalled", "InvalidSpec", "not a label"],
    ["reconciling", "Retrying", "connection lost"],
  ]);
  expect(status.conflict).toBe(conflict);
});

test("a field that is not set stays, and earlier warnings stay only until the resource is Ready", () => {
  const object = { metadata: {}, status: { revision: "a", pending: 2, warnings: ["old"] } };
  const status = new StatusBuilder();
  status.set({ pending: undefined });
  status.warn("new");
  const built = (state) => status.build(object, { state, reason: "Ready", message: "" });
  expect(built("stalled")).toMatchObject({ revision: "a", pending: undefined, warnings: ["old", "new"] });
  expect(built("ready").warnings).toEqual(["new"]);
});
