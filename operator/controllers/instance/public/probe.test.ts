import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { INSTANCES } from "../../../../crds/index.ts";
import { scopeAmong, warningsOf } from "../../../../e2e/support/scope.ts";
import { StatusBuilder } from "../../../runtime/status.ts";
import { fingerprintAt } from "../tls/served-certificate.ts";
import { warnIfUnreachable } from "./probe.ts";

vi.mock("../tls/served-certificate.ts");

let base;
beforeEach(() => {
  vi.useFakeTimers({ toFake: ["Date"] });
  vi.resetAllMocks();
  base = scopeAmong(INSTANCES, { metadata: { name: "app", namespace: "shop" }, spec: { networkPolicy: {} } });
  base.context.options.resyncMs = 10_000;
});
afterEach(() => vi.useRealTimers());

async function probe() {
  const scope = { ...base, status: new StatusBuilder() };
  await warnIfUnreachable(scope, { host: "db.invalid", port: 443 }, { fingerprint256: "ours" });
  return { warnings: warningsOf(scope), dueInMs: scope.status.dueAt - Date.now() };
}

test("an address that leads to another server is reported", async () => {
  vi.mocked(fingerprintAt).mockResolvedValue("theirs");
  expect((await probe()).warnings).toEqual([
    expect.stringContaining("db.invalid:443 answers with another certificate"),
  ]);
});

test("a silent address is tried less and less often, and its warning goes when it answers", async () => {
  vi.mocked(fingerprintAt).mockRejectedValue({ code: "ABORT_ERR" });
  for (const wait of [2000, 4000, 8000, 10_000]) {
    const expected = { warnings: [expect.stringMatching(/timed out.*spec\.networkPolicy/)], dueInMs: wait };
    expect([await probe(), await probe()]).toEqual([expected, expected]);
    vi.setSystemTime(Date.now() + wait);
  }
  expect(fingerprintAt).toHaveBeenCalledTimes(4);

  vi.mocked(fingerprintAt).mockResolvedValue("ours");
  expect(await probe()).toEqual({ warnings: [], dueInMs: Infinity });
});
