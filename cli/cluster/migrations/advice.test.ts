import { expect, test } from "vitest";
import { adviceOnMismatch } from "./advice.ts";

function advise(spec, revision = {}, link = { branch: "dev" }) {
  const branch = { metadata: { name: "dev" }, spec, status: { expires: "2030-01-01T00:00:00Z" } };
  return adviceOnMismatch({ cluster: { namespace: "shop", link }, branch }, { kind: "diverged", applied: revision });
}

test.for([
  [undefined, "--empty"],
  [{ branch: "staging", data: true }, "--from staging --copy-data"],
  [{ snapshot: "nightly", namespace: "production" }, "--snapshot production/nightly"],
])("a preview from %j is reset, or left for one with the same source", ([from, flags]) => {
  const advice = advise({ from, ttl: "1d" });
  expect(advice).toContain(`gelctl branch switch --create NAME ${flags} --ttl 7d`);
  expect(advice).toMatch(/gelctl migration apply --reset$/);
  expect(advice).not.toContain("extract");
});

test("a reset is advised only for a preview, and names one that is not the project's", () => {
  expect(advise({})).not.toContain("--reset");
  expect(advise({ ttl: "1d" }, {}, { branch: "other" })).toContain("--reset --branch dev --namespace shop");
});

test("extract is advised for DDL that was run by hand", () => {
  expect(advise({}, { generatedBy: "DDLStatement" })).toContain("gelctl migration extract");
});
