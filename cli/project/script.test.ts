import { afterEach, expect, test, vi } from "vitest";
import { runScript } from "./script.ts";

afterEach(() => vi.unstubAllEnvs());

test("a script without a connection does not get the database that the user's shell names", async () => {
  vi.stubEnv("GEL_DSN", "gel://production");
  vi.stubEnv("PGHOST", "production");
  vi.stubEnv("OTHER", "kept");
  expect(await runScript('test "$GEL_DSN$PGHOST$OTHER" = kept', ".")).toBeUndefined();
});
