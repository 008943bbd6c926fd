import { expect, test, vi } from "vitest";
import { warnOfPostgresVersion } from "./postgres-version.ts";

vi.mock("./extensions.ts", () => ({
  runningServer: ({ version }) => ({
    access: { identity: version },
    management: () => ({ querySql: () => [{ boot_val: version }] }),
    [Symbol.dispose]: () => undefined,
  }),
}));

test.for([
  ["140020", []],
  ["170005", []],
  ["180001", [expect.stringContaining("Gel cannot use Postgres 18")]],
])("an Instance that serves on Postgres %s has the warnings %j, and is not held up", async ([version, warnings]) => {
  const pass = { version, warnings: [], holds: [] };
  await warnOfPostgresVersion(pass);
  expect(pass).toEqual({ version, warnings, holds: [] });
});
