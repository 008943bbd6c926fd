import { expect, test } from "vitest";
import { sizeSettingOf } from "./disk.ts";

test.each([
  [{}, "spec.storage.size of Instance app"],
  [{ storage: { existingClaim: "mine" } }, "the size of PVC mine"],
  [{ postgres: { managed: {} } }, "spec.postgres.managed.storage.size of Instance app"],
])("a full volume of %j is answered with %s", (spec, setting) => {
  expect(sizeSettingOf({ metadata: { name: "app" }, spec })).toBe(setting);
});
