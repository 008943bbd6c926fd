import { expect, test, vi } from "vitest";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { onceObserved } from "./wait.ts";

function branchSeenAt(observedGeneration) {
  const conditions = [{ type: "Ready", status: "True", reason: "Ready", message: "", observedGeneration }];
  return { metadata: { name: "staging", namespace: "shop", uid: "1", generation: 2 }, status: { conditions } };
}

test("an object that has just been edited is read again until its status is about that edit", async () => {
  const get = vi.fn().mockResolvedValueOnce(branchSeenAt(1)).mockResolvedValue(branchSeenAt(2));
  expect(await onceObserved({ kube: { get } }, BRANCHES, branchSeenAt(1))).toEqual(branchSeenAt(2));
});
