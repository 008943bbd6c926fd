import { expect, test, vi } from "vitest";
import { assignsUserIds } from "./platform.ts";

const detect = (apiGroups) => assignsUserIds({ apiGroups }, { warn: () => undefined }, new AbortController().signal);

test("only OpenShift assigns user ids", async () => {
  expect(await detect(async () => ["apps", "security.openshift.io"])).toBe(true);
  expect(await detect(async () => ["apps", "route.openshift.io"])).toBe(false);
});

test("an API server that fails to answer is asked again, and not taken for another platform", async () => {
  const apiGroups = vi.fn().mockRejectedValueOnce(new Error("down")).mockResolvedValue(["security.openshift.io"]);
  expect(await detect(apiGroups)).toBe(true);
});
