import { expect, test, vi } from "vitest";
import { INSTANCES } from "../../../../crds/constants/kinds.ts";
import { scopeAmong, warningsOf } from "../../../../e2e/support/scope.ts";
import { warnOfPostgresVersion } from "./postgres-version.ts";

vi.mock("./extensions.ts", () => ({
  runningServer: ({ version }) => ({
    access: { identity: version },
    shared: {},
    management: () => ({ querySql: () => [{ boot_val: version }] }),
    [Symbol.dispose]: () => undefined,
  }),
}));

test.for([
  ["140020", []],
  ["170005", []],
  ["180001", [expect.stringContaining("Gel cannot use Postgres 18")]],
])("an Instance that serves on Postgres %s has the warnings %j, and is not blocked", async ([version, warnings]) => {
  const scope = { ...scopeAmong(INSTANCES, { metadata: {} }), version };
  await warnOfPostgresVersion(scope);
  expect([warningsOf(scope), scope.status.blockers]).toEqual([warnings, []]);
});
